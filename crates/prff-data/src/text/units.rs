//! Numbers with a unit or a currency.

use super::clock::take;

/// Units that convert into each other. Each has its spellings, and its size in the family's first.
#[rustfmt::skip]
const FAMILIES: &[&[(&str, f64)]] = &[
    &[("g gr gram grams", 1.0), ("mg", 1e-3), ("kg kgs kilo kilos", 1e3),
      ("lb lbs pound pounds", 453.592_37), ("oz", 28.349_523_125)],
    &[("m metre metres meter meters", 1.0), ("mm", 1e-3), ("cm", 1e-2), ("km kms", 1e3),
      ("in inch inches \"", 0.0254), ("ft feet foot '", 0.3048), ("mi mile miles", 1609.344)],
    &[("l L litre litres liter liters", 1.0), ("ml mL", 1e-3), ("cc cm3 cm³", 1e-3),
      ("cl", 1e-2), ("dl", 0.1)],
    &[("m² m2 sqm qm", 1.0), ("ft² ft2 sqft", 0.092_903_04)],
    &[("kB KB", 1.0), ("MB", 1e3), ("GB", 1e6), ("TB", 1e9)],
    &[("W", 1.0), ("kW", 1e3), ("MW", 1e6), ("mW", 1e-3)],
    &[("Wh", 1.0), ("kWh", 1e3), ("MWh", 1e6)],
    &[("km/h kph kmh", 1.0), ("mph", 1.609_344), ("m/s", 3.6)],
    &[("s sec secs seconds", 1.0), ("ms", 1e-3), ("min mins minutes", 60.0), ("h hr hrs hours", 3600.0)],
    &[("months month mo", 1.0), ("years year yr yrs", 12.0)],
];

/// Each currency under its code, with its signs. Codes that are also common letters in serial
/// numbers, such as `ALL` and `TOP`, are not among them.
const CURRENCIES: &str = "USD:$:US$ EUR:€ GBP:£ JPY:¥:円 INR:₹:Rs:Rs. RUB:₽ KRW:₩ TRY:₺ ILS:₪ VND:₫ \
    THB:฿ PLN:zł CZK:Kč BRL:R$ CAD:C$:CA$ AUD:A$:AU$ NZD:NZ$ HKD:HK$ SGD:S$ CNY:元:RMB CHF SEK NOK \
    DKK HUF RON BGN UAH MXN ARS CLP COP PEN ZAR NGN KES EGP MAD AED SAR QAR KWD PKR BDT LKR IDR:Rp \
    MYR:RM PHP:₱ TWD:NT$ ISK BTC kr XOF XAF GHS TZS UGX ETB DZD TND JOD OMR BHD IQD IRR KZT UZS \
    GEL AZN BYN RSD HRK NPR MMK KHR MNT UYU PYG CRC GTQ JMD";

fn currency(text: &str) -> Option<&'static str> {
    let has = |entry: &&str| entry.split(':').any(|name| name == text);
    CURRENCIES.split(' ').find(has)?.split(':').next()
}

/// A unit's usual spelling, its family and its size there.
fn known(unit: &str) -> Option<(&'static str, usize, f64)> {
    let find = |same: &dyn Fn(&str) -> bool| {
        FAMILIES.iter().enumerate().find_map(|(family, units)| {
            let (names, size) = units.iter().find(|it| it.0.split(' ').any(same))?;
            Some((names.split(' ').next()?, family, *size))
        })
    };
    // In `M`, `mW` and `Mb` the case counts.
    let is_caseless = |name: &str| name.len() > 1 && !name.contains(['B', 'W']);
    find(&|name| name == unit)
        .or_else(|| find(&|name| is_caseless(name) && name.eq_ignore_ascii_case(unit)))
}

/// What a number in the unit `from` is multiplied by to be in the unit `to`, if that is known.
pub(crate) fn factor(from: &str, to: &str) -> Option<f64> {
    if from == to {
        return Some(1.0);
    }
    let ((_, family, size), (_, other_family, other_size)) = (known(from)?, known(to)?);
    (family == other_family).then_some(size / other_size)
}

/// Whether a unit is a currency or one that converts, and so no letter of a code.
pub(crate) fn is_known(unit: &str) -> bool {
    known(unit).is_some() || currency(unit).is_some()
}

pub(crate) fn may_have_currency(text: &str) -> bool {
    !text.is_ascii() || text.contains('$')
}

/// The currency of a cell such as `$12`, if it has one.
pub(crate) fn currency_of(cell: &str) -> Option<String> {
    let (_, unit) = may_have_currency(cell).then(|| split(cell))??;
    currency(&unit).map(|_| unit)
}

/// The numeral of a cell such as `12.5 kg`, `EUR -20` or `$8/h`, and its unit in one spelling.
pub(crate) fn split(cell: &str) -> Option<(String, String)> {
    (cell.len() <= 64).then(|| compound(cell).or_else(|| simple(cell)))?
}

/// A cell such as `5'11"` or `3 years 2 months`, in the smaller of its units.
fn compound(cell: &str) -> Option<(String, String)> {
    let (first, rest) = take(cell, |c| c.is_ascii_digit());
    let (larger, rest) = take(rest, |c| !c.is_ascii_digit());
    let (second, rest) = take(rest, |c| c.is_ascii_digit());
    let (decimals, smaller) = take(rest, |c| c.is_ascii_digit() || matches!(c, '.' | ','));
    let larger = larger.trim_matches([' ', ',', '.']);
    let smaller = match smaller.trim_matches([' ', '.']) {
        "" | "''" if larger == "'" => "in",
        smaller => known(smaller)?.0,
    };
    let parts = factor(larger, smaller)
        .filter(|it| (it - it.round()).abs() < 1e-6)?
        .round() as u64;
    // The apostrophe of `1'200` groups thousands.
    let second = second.parse().ok().filter(|&it: &u64| it < parts)?;
    let whole = u64::from(first.parse::<u32>().ok()?) * parts + second;
    Some((format!("{whole}{decimals}"), smaller.to_owned()))
}

fn simple(cell: &str) -> Option<(String, String)> {
    let bracketed = cell.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let negated = bracketed.or_else(|| cell.strip_prefix(['-', '−']));
    let is_sign = |c: char| matches!(c, '-' | '−' | '+');
    let (before, rest) = take(negated.unwrap_or(cell), |c| {
        !c.is_ascii_digit() && !is_sign(c)
    });
    // Such as `.5 kg`.
    let point = if before == "." { "0." } else { "" };
    let (numeral, after) = rest.split_at(numeral_length(rest));
    let after = after.trim_start();
    let before = match before.trim() {
        "" | "." | "~" | "≈" => "",
        sign => currency(sign)?,
    };
    // Such as `L/100km`, and a rating's scale.
    let plain = match after {
        "/5" | "/10" => String::new(),
        _ => after.replace("/100", "/"),
    };
    let is_unit = after.len() <= 20
        && after.matches(' ').count() <= 1
        && !after.starts_with([':', '(', '@', '_', ';', '|', '*', '#'])
        && !(plain.strip_suffix(['2', '3']).unwrap_or(&plain))
            .contains(|c: char| c.is_ascii_digit());
    if !is_unit || !numeral.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let after = after.trim_end_matches('.').replace([' ', '.'], "");
    let usual = currency(&after).or(known(&after).map(|unit| unit.0));
    let after = match usual {
        Some(name) => name.to_owned(),
        // `stars` is `Star`, but `MPa` is not `mPa`.
        None if after.len() > 4 => after.to_lowercase().trim_end_matches('s').to_owned(),
        None if after.len() > 2 && !after.starts_with(['m', 'M']) || after.len() > 3 => {
            after.to_lowercase()
        }
        None => after,
    };
    let sign = if negated.is_some() { "-" } else { "" };
    let numeral = format!("{sign}{point}{}", numeral.trim_end());
    Some((numeral, before.to_owned() + &after))
}

/// The bytes of the numeral at the start of a text. The sign of `500+` is its unit.
fn numeral_length(text: &str) -> usize {
    let is_part = |c: char| c.is_ascii_digit() || c.is_whitespace() || "-−+.,'’".contains(c);
    let (numeral, rest) = take(text, is_part);
    // Without a space, `12e3x` is a code.
    let exponent = rest
        .strip_prefix(['e', 'E'])
        .and_then(|it| it.split_once(' '));
    match exponent.filter(|(power, _)| power.parse::<i8>().is_ok()) {
        Some((power, _)) => numeral.len() + 1 + power.len(),
        None => numeral.trim_end().trim_end_matches('+').len(),
    }
}
