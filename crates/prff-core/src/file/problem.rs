//! What can be wrong with a model file.

/// An error says what is wrong with a model file, and the fix.
pub type Outcome<T> = Result<T, String>;

pub fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the model file is damaged ({cause}): copy it again, or fit it again")
}

pub(crate) fn diverged(part: &str) -> String {
    format!("{part} is not finite, so the model is not saved: train it with a lower learning rate")
}
