//! Reads parsed JSON into types. Derived readers will not do: they take null for absent, and a list for an object.

use std::ops::{RangeBounds, RangeInclusive};

use serde_json::{Map, Value};

use crate::crypto::{Hash, from_base64};
use crate::json::{self, MAX_INTEGER};
use crate::report::{Checked, Finding, ensure, finding};
use crate::time::Time;

/// One value of a document, and where it is.
#[derive(Clone)]
pub struct Field<'a> {
    pub value: &'a Value,
    path: String,
}

impl<'a> Field<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, path: "$".into() }
    }

    fn expected(&self, what: &str) -> Finding {
        finding!(Malformed, "{}: expected {what}", self.path)
    }

    pub fn parse<T>(self, what: &str, parse: impl FnOnce(&'a str) -> Option<T>) -> Checked<T> {
        self.value.as_str().and_then(parse).ok_or_else(|| self.expected(what))
    }

    pub fn text_that(self, what: &str, fits: impl FnOnce(&str) -> bool) -> Checked<String> {
        self.parse(what, |text| fits(text).then(|| text.into()))
    }

    fn spelled(self, what: &str, length: impl RangeBounds<usize>, allowed: fn(u8) -> bool) -> Checked<String> {
        self.text_that(what, |text| length.contains(&text.len()) && text.bytes().all(allowed))
    }

    pub fn text(self) -> Checked<String> {
        self.text_that("a string", |_| true)
    }

    pub fn one_of(self, choices: &[&str]) -> Checked<String> {
        self.text_that(&choices.join(" or "), |text| choices.contains(&text))
    }

    pub fn id(self) -> Checked<String> {
        let allowed = |byte: u8| byte.is_ascii_digit() || byte.is_ascii_uppercase() && !b"ILOU".contains(&byte);
        self.text_that("a ULID", |text| text.len() == 26 && text < "8" && text.bytes().all(allowed))
    }

    pub fn domain(self) -> Checked<String> {
        self.text_that("a lowercase ASCII domain name", crate::domain::is_name)
    }

    pub fn digits(self, most: usize) -> Checked<String> {
        self.spelled("a whole number in a string", 1..=most, |byte| byte.is_ascii_digit())
    }

    pub fn base64url(self) -> Checked<String> {
        self.spelled("unpadded base64url", .., is_base64url)
    }

    pub fn arweave_id(self) -> Checked<String> {
        self.spelled("43 characters of base64url", 43..=43, is_base64url)
    }

    pub fn block_hash(self) -> Checked<String> {
        self.spelled("a block hash in base64url", 43..=64, is_base64url)
    }

    pub fn base64(self) -> Checked<String> {
        self.text_that("base64", |text| {
            let digits = text.trim_end_matches('=');
            text.len() - digits.len() <= 2 && digits.bytes().all(|b| b.is_ascii_alphanumeric() || b"+/".contains(&b))
        })
    }

    pub fn public_key(self) -> Checked<String> {
        self.text_that("32 bytes in base64", |text| from_base64(text).is_some_and(|key| key.len() == 32))
    }

    pub fn signature_bytes(self) -> Checked<[u8; 64]> {
        self.parse("64 bytes in base64", |text| from_base64(text)?.try_into().ok())
    }

    pub fn key_version(self) -> Checked<u32> {
        self.parse("v1, v2, …", |text| {
            let version = text.strip_prefix('v')?.parse().ok()?;
            ((1..1_000_000).contains(&version) && text == format!("v{version}")).then_some(version)
        })
    }

    pub fn hash(self) -> Checked<Hash> {
        self.parse("64 lowercase hex digits", |text| {
            let mut hash = Hash::default();
            for (n, byte) in hash.0.iter_mut().enumerate() {
                *byte = u8::from_str_radix(text.get(2 * n..2 * n + 2)?, 16).ok()?;
            }
            (hash.to_string() == text).then_some(hash)
        })
    }

    pub fn time(self) -> Checked<Time> {
        self.parse("a UTC time such as 2026-05-11T14:23:00Z", Time::parse)
    }

    pub fn flag(self) -> Checked<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn between(self, range: RangeInclusive<u64>) -> Checked<u64> {
        let number = self.value.as_u64().filter(|number| range.contains(number));
        number.ok_or_else(|| self.expected(&format!("an integer from {} to {}", range.start(), range.end())))
    }

    pub fn count(self) -> Checked<u64> {
        self.between(0..=MAX_INTEGER)
    }

    pub fn positive(self) -> Checked<u64> {
        self.between(1..=MAX_INTEGER)
    }

    pub fn nullable<T>(self, read: impl FnOnce(Self) -> Checked<T>) -> Checked<Option<T>> {
        (!self.value.is_null()).then(|| read(self)).transpose()
    }

    pub fn list<T>(self, length: impl RangeBounds<usize>, read: impl Fn(Self) -> Checked<T>) -> Checked<Vec<T>> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list"))?;
        ensure!(length.contains(&items.len()), Malformed, "{}: cannot have {} items", self.path, items.len());
        items.iter().enumerate().map(|(n, value)| read(Self { value, path: format!("{}.{n}", self.path) })).collect()
    }

    pub fn object(self) -> Checked<Object<'a>> {
        let members = self.value.as_object().ok_or_else(|| self.expected("an object"))?;
        Ok(Object { members, path: self.path, asked: Vec::new() })
    }

    /// Reads an object, and refuses the members that were not read. What is signed never gains a field.
    pub fn closed<T>(self, read: impl FnOnce(&mut Object<'a>) -> Checked<T>) -> Checked<T> {
        let mut object = self.object()?;
        let result = read(&mut object)?;
        for key in object.members.keys() {
            ensure!(object.asked.contains(&key.as_str()), Malformed, "{}: unknown field \"{key:.80}\"", object.path);
        }
        Ok(result)
    }
}

fn is_base64url(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_".contains(&byte)
}

pub struct Object<'a> {
    members: &'a Map<String, Value>,
    path: String,
    asked: Vec<&'static str>,
}

impl<'a> Object<'a> {
    pub fn has(&self, key: &str) -> bool {
        self.members.contains_key(key)
    }

    pub fn get(&mut self, key: &'static str) -> Checked<Field<'a>> {
        self.asked.push(key);
        let path = format!("{}.{key}", self.path);
        let value = self.members.get(key).ok_or_else(|| finding!(Malformed, "{path} is missing"))?;
        Ok(Field { value, path })
    }

    pub fn optional<T>(&mut self, key: &'static str, read: impl FnOnce(Field<'a>) -> Checked<T>) -> Checked<Option<T>> {
        self.has(key).then(|| read(self.get(key)?)).transpose()
    }

    pub fn canonical_without(&self, keys: &[&str]) -> Checked<String> {
        let mut members = self.members.clone();
        members.retain(|key, _| !keys.contains(&key.as_str()));
        json::canonical(&members.into())
    }
}
