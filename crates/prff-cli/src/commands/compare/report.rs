//! A comparison as one HTML page that loads nothing else.

use prff::Task;

use super::plot::{Cost, plot};
use super::results::Comparison;
use crate::format::some_of;

const STYLE: &str = "\
body{font:16px/1.5 system-ui,sans-serif;color:#111;background:#fff;max-width:52rem;\
margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}\
svg{width:100%;height:auto;font-size:13px}\
dt{font-weight:600}\
.table{overflow-x:auto}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:nowrap}\
th,td{padding:.2rem .7rem;text-align:left;border-bottom:1px solid #ddd}";

pub fn page(comparison: &Comparison) -> String {
    let title = format!("Kernel feature maps on {}", escape(&comparison.data));
    let gram = [Cost::Features, Cost::FitTime, Cost::TransformTime]
        .map(|cost| {
            plot("Gram error", cost, &comparison.results, |entry| {
                entry.gram_error
            })
        })
        .concat();
    let test_label = match comparison.task {
        Some(Task::Classify) => "Test error rate",
        _ => "Test mean squared error",
    };
    let test = plot(test_label, Cost::Features, &comparison.results, |entry| {
        entry.test_error()
    });
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none';style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
         <p>{}</p>\n<p>The Gram error is the mean squared difference between the kernel and the \
         features' dot product, over pairs of test rows. Lower is better in every plot, and the \
         axes are logarithmic. Each line joins one method's widths. A fit's time includes its \
         head, if there are labels.</p>\n{gram}{test}<h2>Figures</h2>\n{}<h2>Data</h2>\n{}\
         </body>\n</html>\n",
        escape(&comparison.summary()),
        table(comparison),
        names(comparison),
    )
}

fn table(comparison: &Comparison) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        let cells = cells
            .iter()
            .map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let rows: String = comparison.table().iter().enumerate().map(row).collect();
    format!("<div class=\"table\"><table>\n{rows}</table></div>\n")
}

fn names(comparison: &Comparison) -> String {
    let classes = comparison.classes.as_deref().unwrap_or_default();
    let lists = [
        ("Columns", &*comparison.columns),
        ("Target", &*comparison.targets),
        ("Classes", classes),
    ];
    let lists = lists.iter().filter(|(_, names)| !names.is_empty());
    let items: String = lists
        .map(|(label, names)| format!("<dt>{label}</dt><dd>{}</dd>\n", escape(&some_of(names))))
        .collect();
    format!("<dl>\n{items}</dl>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
