//! Linear attention for `benchmarks/attention.py`, which passes tensors as files of f32.
//!
//! - `fit FOLDER HEADS TOKENS WIDTH` fits a module to `q` and `k`, and saves its record there.
//! - `apply FOLDER HEADS TOKENS WIDTH` writes that module's `output` for `q`, `k` and `v`.
//! - `time linear|exact TOKENS` prints the seconds of a forward and backward pass of one head, and on
//!   Linux the peak memory.
//!
//! Without arguments, it converts some made-up attention.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use burn::module::Module;
use burn::tensor::module::attention;
use burn::tensor::ops::AttentionModuleOptions;
use burn::tensor::{Device, Distribution, Tensor, TensorData};
use prff::{AttentionFitConfig, LinearAttentionConfig};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn exact(query: Tensor<4>, key: Tensor<4>, value: Tensor<4>) -> Tensor<4> {
    let options = AttentionModuleOptions {
        is_causal: true,
        ..Default::default()
    };
    attention(query, key, value, None, None, options)
}

fn random(shape: [usize; 4], device: &Device) -> [Tensor<4>; 3] {
    [(); 3].map(|()| Tensor::random(shape, Distribution::Normal(0.0, 1.0), device))
}

fn convert(device: &Device) -> Outcome<()> {
    let [query, key, value] = random([4, 2, 60, 4], device);
    let shape = LinearAttentionConfig::new(2, 4)
        .with_is_causal(true)
        .with_features(16)
        .with_window(8);
    let fit =
        AttentionFitConfig::new()
            .with_steps(40)
            .fit(&shape, query.clone(), key.clone(), None)?;
    let misses = fit
        .attention
        .forward(query.clone(), key.clone(), value.clone(), None)
        - exact(query, key, value);
    let error = misses.square().mean().sqrt().into_scalar::<f32>();
    println!(
        "held-out divergence {:.3}, RMSE of the outputs {error:.3}",
        fit.divergence
    );
    Ok(())
}

fn on_files(
    job: &str,
    folder: &Path,
    [heads, tokens, width]: [usize; 3],
    device: &Device,
) -> Outcome<()> {
    let read = |name: &str| -> Outcome<Tensor<4>> {
        let bytes = std::fs::read(folder.join(name))?;
        let values = Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        let shape = [
            values.len() / (heads * tokens * width),
            heads,
            tokens,
            width,
        ];
        Ok(Tensor::from_data(TensorData::new(values, shape), device))
    };
    let (shape, record) = (
        LinearAttentionConfig::new(heads, width).with_is_causal(true),
        folder.join("attention.bpk"),
    );
    if job == "fit" {
        let fit = AttentionFitConfig::new().fit(&shape, read("q")?, read("k")?, None)?;
        println!(
            "held-out divergence {:.3}, from {:.3}",
            fit.divergence, fit.starting_divergence
        );
        return Ok(fit.attention.save_file(record)?);
    }
    let output =
        shape
            .init(device)
            .load_file(record)
            .forward(read("q")?, read("k")?, read("v")?, None);
    let bytes = Vec::from_iter(output.into_data().iter::<f32>().flat_map(f32::to_le_bytes));
    Ok(std::fs::write(folder.join("output"), bytes)?)
}

fn time(is_linear: bool, tokens: usize, device: &Device) {
    let module = LinearAttentionConfig::new(1, 64)
        .with_is_causal(true)
        .init(device);
    let inputs = random([1, 1, tokens, 64], device).map(Tensor::require_grad);
    let once = || {
        let (start, [query, key, value]) = (Instant::now(), inputs.clone());
        let output = if is_linear {
            module.forward(query, key, value, None)
        } else {
            exact(query, key, value)
        };
        drop(output.square().sum().backward());
        start.elapsed().as_secs_f64()
    };
    println!("{}", (0..3).map(|_| once()).fold(f64::MAX, f64::min));
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status
        .lines()
        .filter(|line| line.starts_with("VmHWM"))
        .for_each(|peak| println!("{peak}"));
}

fn main() -> Outcome<()> {
    let (device, arguments) = (
        prff::default_device()?,
        Vec::from_iter(std::env::args().skip(1)),
    );
    match &arguments[..] {
        [] => convert(&device)?,
        [_, kind, tokens] => time(kind == "linear", tokens.parse()?, &device.autodiff()),
        [job, folder, heads, tokens, width] => on_files(
            job,
            folder.as_ref(),
            [heads.parse()?, tokens.parse()?, width.parse()?],
            &device,
        )?,
        _ => return Err("the arguments are listed at the top of examples/attention.rs".into()),
    }
    Ok(())
}
