//! A currency sign or a unit beside a number: `$1.50`, `1,50 €`, `15%`, `12 kg`.

use std::borrow::Cow;

const SIGNS: &str = "$€£¥¢₹₽₩₺₪₫₴₦₱฿₿￥";

/// Currencies that are written in letters, or with letters before their sign.
const CURRENCIES: &str = "US$ A$ AU$ C$ CA$ HK$ NZ$ R$ S$ AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD \
    HUF INR JPY KRW MXN NOK NZD PLN RUB SEK SGD TRY USD ZAR kr kr. zł Kč Ft 円 元";

/// A list, so that an identifier such as `12a` stays an error. Multipliers such as `k` are left
/// out.
const MEASURES: &str = "% ‰ ppm ppb ° °C °F nm µm μm um mm cm m km in ft mi m² m³ m2 m3 ha µg μg mg \
    g kg t lb lbs oz Da kDa ml mL l L ns µs μs us ms s min h Hz kHz MHz GHz mV V kV mA mW W kW MW Wh \
    kWh MWh J kJ kcal eV keV MeV GeV Pa hPa kPa MPa bar mbar psi dB dBm m/s km/h mph rpm kB KB MB GB \
    TB KiB MiB GiB px";

/// The number in `text` and its unit, if it has one that is known.
pub fn split(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let text = text.trim();
    // Accountants put a debt in parentheses.
    let debt = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let unsigned = debt.or_else(|| text.strip_prefix(['-', '\u{2212}', '\u{2013}']));
    let rest = unsigned.unwrap_or(text.strip_prefix('+').unwrap_or(text));
    let start = rest.find(|c: char| c.is_ascii_digit() || "-+\u{2212}".contains(c))?;
    let (number, unit) = match rest[..start].trim_end_matches(['.', ',']) {
        "" => {
            let end = rest.find(|c: char| !c.is_ascii_digit() && !is_within_number(c))?;
            (rest[..end].trim_end(), &rest[end..])
        }
        _ if is_currency(rest[..start].trim_end()) => (&rest[start..], rest[..start].trim_end()),
        sign if is_currency(sign.trim_end()) => (&rest[sign.len()..], sign.trim_end()),
        _ => return None,
    };
    let is_known = is_currency(unit) || (debt.is_none() && is_listed(MEASURES, unit));
    let number = unsigned.map_or(number.into(), |_| format!("-{number}").into());
    is_known.then_some((number, unit))
}

/// Whether those who write this unit commonly put points between thousands.
pub fn suggests_decimal_comma(unit: &str) -> bool {
    is_currency(unit) && !["$", "£", "US$", "USD", "GBP"].contains(&unit)
}

fn is_within_number(c: char) -> bool {
    c.is_whitespace() || ".,'\u{2019}".contains(c)
}

fn is_currency(unit: &str) -> bool {
    (unit.chars().count() == 1 && SIGNS.contains(unit)) || is_listed(CURRENCIES, unit)
}

fn is_listed(list: &str, unit: &str) -> bool {
    list.split(' ').any(|known| known == unit)
}
