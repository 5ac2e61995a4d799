//! Devices by the name of their backend.

use burn::tensor::{Device, Tensor};
use prff_train::{guarded, values};

use crate::{CosineFeatures, Error, Result};

/// In order of preference, each with whether it is built in.
const BACKENDS: [(&str, bool); 6] = [
    ("flex", cfg!(feature = "flex")),
    ("ndarray", cfg!(feature = "ndarray")),
    ("cuda", cfg!(feature = "cuda")),
    ("metal", cfg!(feature = "metal")),
    ("vulkan", cfg!(feature = "vulkan")),
    ("wgpu", cfg!(feature = "wgpu")),
];

/// The names of the backends that are built in, the default first.
pub fn backends() -> Vec<&'static str> {
    let built_in = BACKENDS.iter().filter(|(_, built_in)| *built_in);
    built_in.map(|(name, _)| *name).collect()
}

/// The device of the first of [`backends`]: the CPU, unless only GPU backends are built in.
pub fn default_device() -> Result<Device> {
    device(backends().first().unwrap_or(&"flex"))
}

/// The best GPU that works, and else [`default_device`]: CUDA, then a discrete adapter, and then any
/// other but a software driver. Each one that is passed over gets a line on standard error.
pub fn best_device() -> Result<Device> {
    let works = |device: &Device| {
        let outcome = try_out(device);
        outcome
            .inspect_err(|error| eprintln!("prff: {device:?} is passed over, since {error}"))
            .is_ok()
    };
    gpus()
        .into_iter()
        .find(works)
        .map_or_else(default_device, Ok)
}

/// In order of preference.
fn gpus() -> Vec<Device> {
    #[allow(unused_mut, reason = "a build may have no GPU backend")]
    let mut gpus = Vec::new();
    #[cfg(feature = "cuda")]
    gpus.extend(Device::enumerate(burn::tensor::DeviceType::Cuda).into_vec());
    #[cfg(feature = "wgpu")]
    {
        use burn::tensor::DeviceKind::{DiscreteGpu, IntegratedGpu, VirtualGpu};

        let found = Device::enumerate(burn::tensor::DeviceType::Wgpu).into_vec();
        for kind in [DiscreteGpu, IntegratedGpu, VirtualGpu] {
            gpus.extend(
                (0..found.len())
                    .map(|at| Device::wgpu(kind(at)))
                    .filter(|it| found.contains(it)),
            );
        }
    }
    gpus
}

/// Runs the layer's kernel. CUDA finds a card without its toolkit, but then cannot compile a cosine.
fn try_out(device: &Device) -> Result<()> {
    guarded(device, || {
        let layer = CosineFeatures::new(Tensor::ones([1, 2], device), Tensor::zeros([2], device));
        match values(layer.forward(Tensor::<2>::ones([1, 1], device)))[..] {
            [found, _] if (found - 1f32.cos()).abs() < 1e-3 => Ok(()),
            _ => Err(Error::Device("it computes a wrong cosine".to_owned())),
        }
    })
}

/// The default device of a backend, without autodiff. Fails if the backend is not built in, or
/// finds no adapter. `"auto"` gives [`best_device`].
///
/// ```
/// assert!(prff_core::device("flex").is_ok());
/// assert!(prff_core::device("abacus").is_err());
/// ```
pub fn device(name: &str) -> Result<Device> {
    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    use burn::tensor::DeviceType;

    match name {
        "auto" => best_device(),
        #[cfg(feature = "flex")]
        "flex" => Ok(Device::flex()),
        #[cfg(feature = "ndarray")]
        #[allow(
            deprecated,
            reason = "prff supports this backend for as long as Burn has it"
        )]
        "ndarray" => Ok(Device::ndarray()),
        #[cfg(feature = "wgpu")]
        "wgpu" => expect_adapter(name, DeviceType::Wgpu).map(|()| Device::wgpu(Default::default())),
        #[cfg(feature = "metal")]
        "metal" => {
            expect_adapter(name, DeviceType::Metal).map(|()| Device::metal(Default::default()))
        }
        #[cfg(feature = "vulkan")]
        "vulkan" => {
            expect_adapter(name, DeviceType::Vulkan).map(|()| Device::vulkan(Default::default()))
        }
        #[cfg(feature = "cuda")]
        "cuda" => expect_adapter(name, DeviceType::Cuda).map(|()| Device::cuda(0)),
        _ => Err(Error::Device(missing(name))),
    }
}

fn missing(name: &str) -> String {
    let built_in = backends().join(", ");
    if BACKENDS.iter().any(|(known, _)| *known == name) {
        format!(
            "the {name} backend is not built in: build with `--features {name}`, or give a --device that \
             is ({built_in})"
        )
    } else {
        format!("there is no backend called {name:?}: use one that is built in ({built_in})")
    }
}

/// Burn panics at the first tensor on a device that does not exist.
#[cfg(any(feature = "wgpu", feature = "cuda"))]
fn expect_adapter(name: &str, kind: burn::tensor::DeviceType) -> Result<()> {
    if Device::enumerate(kind).is_empty() {
        return Err(Error::Device(format!(
            "the {name} backend found no adapter: install your GPU's driver (without a GPU, \
             Debian's mesa-vulkan-drivers runs wgpu in software), or give --device flex"
        )));
    }
    Ok(())
}
