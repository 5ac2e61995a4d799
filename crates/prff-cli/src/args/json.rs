//! The flag that several commands share.

use clap::Args;

#[derive(Args)]
pub struct Json {
    /// Print the figures as JSON
    #[arg(long)]
    pub json: bool,
}
