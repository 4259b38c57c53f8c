use std::iter::successors;

/// Lower-case ASCII, with at least two labels.
pub fn is_name(name: &str) -> bool {
    let allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-' | b'.');
    name.len() <= 253 && name.contains('.') && name.bytes().all(allowed) && !name.split('.').any(str::is_empty)
}

/// Takes an ASCII name in any case, with surrounding space and one trailing dot.
pub fn normalise_domain(input: &str) -> Option<String> {
    let trimmed = input.trim();
    let name = trimmed.strip_suffix('.').unwrap_or(trimmed).to_ascii_lowercase();
    let (_, last) = name.rsplit_once('.')?;
    let (digits, radix) = last.strip_prefix("0x").map_or((last, 10), |digits| (digits, 16));
    let is_address = digits.chars().all(|digit| digit.is_digit(radix));
    (is_name(&name) && !is_address && name.split('.').all(|label| label.len() <= 63)).then_some(name)
}

/// The names that could hold an opt-out for this one. A top-level label never can.
pub fn self_and_ancestors(name: &str) -> impl Iterator<Item = &str> {
    successors(Some(name), |name| Some(name.split_once('.')?.1)).filter(|name| name.contains('.'))
}
