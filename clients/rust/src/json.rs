//! JSON that has one reading, and its canonical form.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::report::{Checked, ensure, finding};

const MAX_DEPTH: usize = 32;
pub const MAX_INTEGER: u64 = (1 << 53) - 1;

/// Builds a value at some depth. Unlike `Value` itself it refuses a repeated key, which two readers could read apart.
#[derive(Clone, Copy)]
struct Strict(usize);

impl Strict {
    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        if self.0 == MAX_DEPTH {
            return Err(E::custom(format!("nested deeper than {MAX_DEPTH} levels")));
        }
        Ok(Self(self.0 + 1))
    }
}

impl<'de> DeserializeSeed<'de> for Strict {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Strict {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    /// `1.0` and `1e0` are the integer 1.
    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        let is_integer = value.fract() == 0.0 && value.abs() <= MAX_INTEGER as f64;
        Ok(if is_integer { (value as i64).into() } else { value.into() })
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let (inner, mut items) = (self.deeper()?, Vec::new());
        while let Some(item) = access.next_element_seed(inner)? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let (inner, mut members) = (self.deeper()?, Map::new());
        while let Some(key) = access.next_key::<String>()? {
            if members.contains_key(&key) {
                return Err(de::Error::custom(format!("the key \"{key:.80}\" appears twice in one object")));
            }
            members.insert(key, access.next_value_seed(inner)?);
        }
        Ok(members.into())
    }
}

pub fn parse(text: &[u8]) -> Checked<Value> {
    let mut reader = serde_json::Deserializer::from_slice(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text));
    let parsed = Strict(0).deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    parsed.map_err(|error| finding!(Malformed, "malformed JSON: {error}"))
}

pub fn canonical(value: &Value) -> Checked<String> {
    Ok(match value {
        Value::Array(items) => format!("[{}]", items.iter().map(canonical).collect::<Checked<Vec<_>>>()?.join(",")),
        Value::Object(members) => {
            let mut sorted: Vec<_> = members.iter().collect();
            sorted.sort_by(|(a, _), (b, _)| a.encode_utf16().cmp(b.encode_utf16()));
            let pairs =
                sorted.into_iter().map(|(key, item)| Ok(format!("{}:{}", Value::from(&**key), canonical(item)?)));
            format!("{{{}}}", pairs.collect::<Checked<Vec<_>>>()?.join(","))
        }
        Value::Number(number) => {
            let is_integer = number.as_i64().is_some_and(|n| n.unsigned_abs() <= MAX_INTEGER);
            ensure!(is_integer, Malformed, "{number} is not an integer below 2^53");
            number.to_string()
        }
        // serde_json escapes strings exactly as RFC 8785 does.
        other => other.to_string(),
    })
}

/// RFC 8785 for what the registry signs, which has no numbers but integers.
pub fn canonicalise(json: &[u8]) -> Checked<String> {
    canonical(&parse(json)?)
}
