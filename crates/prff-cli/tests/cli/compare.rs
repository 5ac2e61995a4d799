use std::process::Command;

use crate::support::{Folder, table};

const COMPARE: &str = "compare data.csv --target 3 --ignore height --features 4,8 --seeds 2 \
                       --effort 0.01 --learning-rate 5 --l2 0 --steps 5";

/// A folder with the report on data whose names are markup.
fn with_report() -> Folder {
    let folder = Folder::new();
    let marked_up = table(200).replacen("x,", "<img src=x>,", 1);
    folder.write(
        "data.csv",
        marked_up.replace(",in,", ",<script>in</script>,"),
    );
    folder.run(&format!("{COMPARE} --report report.html"));
    folder
}

#[test]
fn every_method_is_measured_at_every_width_with_its_spread() {
    let folder = Folder::new();
    folder.write("test.csv", table(70));
    let comparison = folder.json(&format!("{COMPARE} --test test.csv"));
    assert_eq!(
        [&comparison["train_rows"], &comparison["test_rows"]],
        [300, 70]
    );
    let results = comparison["results"].as_array().unwrap();
    assert_eq!(results.len(), 2 * (prff::Method::ALL.len() + 2));
    let error = |method| {
        let own = results.iter().rfind(|entry| entry["method"] == method);
        own.unwrap()["gram_error"]["mean"].as_f64().unwrap()
    };
    assert!(error("span") < error("nystroem-kmeans"));
    assert!(error("nystroem-reduced") < error("nystroem-kmeans"));
    assert!(error("nystroem-kmeans") < error("nystroem"));
    for entry in results {
        for measure in [
            "gram_error",
            "accuracy",
            "fit_seconds",
            "transform_seconds_per_row",
        ] {
            assert!(entry[measure]["mean"].as_f64().unwrap() > 0.0);
        }
        assert!(entry["gram_error"]["std"].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn the_report_escapes_names_and_loads_nothing() {
    let page = with_report().text("report.html");
    assert!(page.contains("&lt;img src=x&gt;") && page.contains("&lt;script&gt;in"));
    for outside in ["<img", "<script", "<link", "href=", "url(", "NaN"] {
        assert!(!page.contains(outside), "{outside}");
    }
}

/// Measures the page as it is laid out, and puts the findings in its title.
const PROBE: &str = r#"<script>
const all = (root, selector) => [...root.querySelectorAll(selector)];
const plots = all(document, "svg");
const clipped = plots.flatMap(plot => all(plot, "text").filter(part => {
  const [a, b] = [part, plot].map(element => element.getBoundingClientRect());
  return a.width == 0 || a.left < b.left || a.right > b.right || a.top < b.top || a.bottom > b.bottom;
}));
const texts = all(plots[0], "text").map(text => text.textContent.trim());
const markers = new Set(texts.filter(text => /^[■-◿]$/.test(text)));
document.title = `plots ${plots.length}, clipped ${clipped.length}, markers ${markers.size}, ` +
  `rows ${all(document, "tr").length}, injected ${all(document, "dl img, dl script").length}`;
</script>"#;

#[test]
#[ignore = "needs `chromium` on the PATH; .ci/run runs it"]
fn chromium_lays_the_report_out_whole_and_readable_without_colour() {
    let folder = with_report();
    // The page's own policy forbids scripts, so the probed copy goes without it.
    let page = folder
        .text("report.html")
        .replace("Content-Security-Policy", "none");
    folder.write("probed.html", page + PROBE);
    let output = Command::new("chromium")
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--dump-dom",
        ])
        .args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ])
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!(
            "--user-data-dir={}",
            folder.path("profile").display()
        ))
        .arg(folder.path("probed.html"))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let expected = "<title>plots 4, clipped 0, markers 10, rows 21, injected 0</title>";
    assert!(dom.contains(expected), "{dom:.400}");
}

/// Chromium's sandbox does not start for root.
fn is_root() -> bool {
    let user = Command::new("id").arg("-u").output();
    user.is_ok_and(|output| output.stdout == b"0\n")
}
