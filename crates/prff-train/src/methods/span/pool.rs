//! The rows of a fit, on their device and in the frame of training, with their k-means centres.

use burn::tensor::{Int, Tensor};

use super::inclusion::of_mean_one;
use crate::fit::problem::Problem;
use crate::numeric::frame::Frame;
use crate::numeric::kmeans;
use crate::numeric::tensors::{is_fused, tensor};
use crate::{Result, Rows};

pub(super) struct Pool<'a> {
    pub rows: Rows<'a>,
    /// The same on the device, unless the fused ops can read them where they are.
    uploaded: Option<Tensor<2>>,
    pub frame: Frame,
    projected: Tensor<2>,
    /// In the frame, as columns.
    pub centres: Tensor<2>,
    /// How much each row is needed in a sample: more if its cluster is small or it lies far out.
    pub needs: Vec<f64>,
}

impl<'a> Pool<'a> {
    pub fn new(problem: &Problem<'_>, rows: Rows<'a>, centres: usize) -> Result<Self> {
        let (device, frame) = (problem.device, problem.frame(rows)?);
        let values = frame.project(rows);
        let projected = Rows::new(&values, frame.width())?;
        let found = kmeans::centres(projected, centres, 1.0, problem.config.seed, device);
        let projected = tensor(values, [rows.len(), frame.width()], device);
        let nearest = kmeans::assigned(
            &projected,
            tensor(found.clone(), [centres, frame.width()], device),
        );
        let mut sizes = vec![0.0f64; centres];
        nearest.iter().for_each(|&(centre, _)| sizes[centre] += 1.0);
        let of =
            |&(centre, gap): &(usize, f32)| (sizes[centre].recip(), -f64::from((-gap).exp_m1()));
        let (rare, far): (Vec<f64>, Vec<f64>) = nearest.iter().map(of).unzip();
        let needs = of_mean_one(&rare).into_iter().zip(of_mean_one(&far));
        Ok(Self {
            rows,
            uploaded: (!is_fused(device)).then(|| rows.to_tensor(device)),
            projected,
            centres: frame.columns_of(&found),
            needs: needs.map(|(rare, far)| rare + far).collect(),
            frame,
        })
    }

    /// Row numbers on the device.
    pub fn indices(&self, picks: &[usize]) -> Tensor<1, Int> {
        let picks = Vec::from_iter(picks.iter().map(|&row| row as i32));
        Tensor::from_data(&picks[..], &self.projected.device())
    }

    /// Some rows as they were given.
    pub fn originals(&self, picks: &[usize]) -> Tensor<2> {
        let shape = [picks.len(), self.rows.width()];
        match &self.uploaded {
            Some(rows) => rows.clone().select(0, self.indices(picks)),
            None => tensor(self.rows.gather(picks), shape, &self.projected.device()),
        }
    }

    /// Some rows in the frame.
    pub fn in_frame(&self, picks: &[usize]) -> Tensor<2> {
        self.projected.clone().select(0, self.indices(picks))
    }
}
