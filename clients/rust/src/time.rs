//! Times as the registry writes them: whole seconds in UTC.

use std::fmt;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// Seconds since 1970.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

/// Days from 1970 to the first of a month.
fn days_to(year: i64, month: i64) -> i64 {
    // With the year starting in March, the leap day comes last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 - 719_468
}

impl Time {
    pub fn parse(text: &str) -> Option<Self> {
        let part = |at: usize, digits: usize| text.get(at..at + digits)?.parse::<u16>().ok().map(i64::from);
        let days = days_to(part(0, 4)?, part(5, 2)?) + part(8, 2)? - 1;
        let time = Self(days * DAY + part(11, 2)? * HOUR + part(14, 2)? * MINUTE + part(17, 2)?);
        // Writing it back checks the separators, and refuses 30 February.
        (time.to_string() == text).then_some(time)
    }

    pub fn since(self, earlier: Self) -> i64 {
        self.0.saturating_sub(earlier.0)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, clock) = (self.0.div_euclid(DAY), self.0.rem_euclid(DAY));
        let mut year = 1971 + (days * 400).div_euclid(146_097);
        while days_to(year, 1) > days {
            year -= 1;
        }
        let month = (1..=12).rfind(|&month| days_to(year, month) <= days).unwrap_or(1);
        let day = days - days_to(year, month) + 1;
        let (hours, minutes, seconds) = (clock / HOUR, clock % HOUR / MINUTE, clock % MINUTE);
        write!(f, "{year:04}-{month:02}-{day:02}T{hours:02}:{minutes:02}:{seconds:02}Z")
    }
}

#[cfg(test)]
mod tests {
    use super::Time;

    #[test]
    fn reads_real_dates_only() {
        for (text, seconds) in [
            ("0001-01-01T00:00:00Z", Some(-62_135_596_800)),
            ("1970-01-01T00:00:00Z", Some(0)),
            ("2000-02-29T12:00:00Z", Some(951_825_600)),
            ("2024-12-31T23:59:59Z", Some(1_735_689_599)),
            ("9999-12-31T23:59:59Z", Some(253_402_300_799)),
            ("2100-02-29T00:00:00Z", None),
            ("2026-13-01T00:00:00Z", None),
            ("2026-01-01T24:00:00Z", None),
        ] {
            assert_eq!(Time::parse(text).map(|time| time.0), seconds, "{text}");
        }
    }
}
