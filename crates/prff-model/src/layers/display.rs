//! How modules print.

/// Shows a module on one line, as Burn's own layers are, with these named values.
#[doc(hidden)]
#[macro_export]
macro_rules! display_on_one_line {
    ($type:ty, |$module:ident| { $($name:ident: $value:expr),* $(,)? }) => {
        impl burn::module::ModuleDisplay for $type {
            fn custom_settings(&self) -> Option<burn::module::DisplaySettings> {
                let settings = burn::module::DisplaySettings::new();
                settings.with_new_line_after_attribute(false).optional()
            }

            fn custom_content(&self, content: burn::module::Content) -> Option<burn::module::Content> {
                let $module = self;
                content$(.add(stringify!($name), &$value))*.optional()
            }
        }
    };
}
