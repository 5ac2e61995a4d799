//! What training minimises. Each is an [`Objective`] in a file of its own, and a line below.

mod contract;
mod logistic;
mod softmax;
mod squared;

use serde::{Deserialize, Serialize};

pub use contract::{Objective, Score, Tally};

macro_rules! losses {
    ($($(#[$doc:meta])* $name:ident => $objective:expr,)*) => {
        /// The loss that a head was trained by, which says what its scores mean.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        pub enum Loss {
            $($(#[$doc])* $name,)*
        }

        impl Loss {
            /// Its formulas.
            pub fn objective(self) -> &'static dyn Objective {
                match self {
                    $(Self::$name => &$objective,)*
                }
            }
        }
    };
}

losses! {
    /// A number for each target.
    Squared => squared::Squared,
    /// One of several classes.
    Softmax => softmax::Softmax,
    /// A yes or a no for each target.
    Logistic => logistic::Logistic,
}
