//! Reading workbooks.

use super::writers::{grid, workbook_of};
use crate::support::*;

#[test]
fn a_workbook_has_titles_totals_and_other_sheets() {
    let sales =
        grid("Sales of the year\n\nshop,a,b\nx,100,1.5\ny,300,2.5\nx,200,2\ny,250,2\nall,850,8");
    let file = workbook_of(&[
        ("Notes", &grid("Read me\nMade by the shop")),
        ("Sales", &sales),
        ("Other", &grid("p,q\n1,2\n3,x\n5,6")),
    ]);
    let found = try_fit(&file, &plain()).unwrap();
    assert_eq!(
        (found.rows, found.schema.feature_names()),
        (4, names(&["shop=x", "shop=y", "a", "b"]))
    );
    assert_mentions(
        &found.notices.join("\n"),
        &["--sheet", "\"Other\"", "on row 8"],
    );
    assert_fails(try_fit(&file, &target("q")), &["sheet \"Other\""]);
    for sheet in ["other", "3"] {
        assert_fails(
            try_fit(&file, &plain().with_sheet(sheet)),
            &["sheet \"Other\", row 3, column 2"],
        );
    }
    assert_fails(
        try_fit(&file, &plain().with_sheet("4")),
        &["names no sheet", "\"Sales\""],
    );
    assert_fails(try_fit("a\n1\n", &plain().with_sheet("1")), &["--sheet"]);
}

#[test]
fn formulas_without_a_saved_result_are_totals_or_a_warning() {
    let rows = grid("shop,a,b\nx,1,2\ny,3,=SUM(B3:C3)\nx,5,4\nTotal,=SUM(C2:C4),=SUM($D$2:$D$4)");
    let found = try_fit(workbook_of(&[("Data", &rows)]), &plain()).unwrap();
    assert_eq!((found.rows, found.schema.width()), (3, 4));
    assert_mentions(
        &found.notices.join("\n"),
        &[
            "totals or means, on row 5",
            "3 formulas without a saved result",
        ],
    );
}

#[test]
fn a_merged_cell_holds_for_all_its_rows() {
    let merged = grid("region,x\nnorth,1\n,4\n^2,2\nsouth,8\n^5,3");
    let repeated = "region,x\nnorth,1\nnorth,4\nnorth,2\nsouth,8\nsouth,3\n";
    let found = load(workbook_of(&[("Data", &merged)]), &plain());
    assert_eq!(found.values, load(repeated, &plain()).values);
}

#[test]
fn a_blank_row_inside_a_sheet_is_predicted() {
    let file = workbook_of(&[("Data", &grid("a,b\n,\n1,2\n,\n,\n3,6\n,"))]);
    let values = predicted(&file, &plain(), &schema(&file, &plain())).unwrap();
    assert_eq!(values, [2.0, 4.0, 1.0, 2.0, 2.0, 4.0, 2.0, 4.0, 3.0, 6.0]);
}
