//! A configuration format with sections, comments and nested lists.

#[derive(Debug, PartialEq)]
pub enum Value {
    Switch(bool),
    Number(i64),
    Text(String),
    List(Vec<Value>),
}

#[derive(Debug)]
pub struct ParseError {
    pub line: String,
}

/// Each setting, under the name `section.key`.
pub fn parse(text: &str) -> Result<Vec<(String, Value)>, ParseError> {
    let (mut section, mut settings) = ("", Vec::new());
    for line in
        text.lines().map(str::trim_ascii).filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        let error = || ParseError { line: line.into() };
        if let Some(header) = line.strip_prefix('[') {
            section = header.strip_suffix(']').and_then(name).ok_or_else(error)?;
            continue;
        }
        let (key, rest) = line.split_once('=').ok_or_else(error)?;
        let (Some(key), Some((value, ""))) = (name(key), value(rest, 0)) else {
            return Err(error());
        };
        settings.push((format!("{section}.{key}"), value));
    }
    Ok(settings)
}

fn name(text: &str) -> Option<&str> {
    let name = text.trim_ascii();
    (!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_'))
        .then_some(name)
}

/// The value at the start of `text`, and what follows it.
fn value(text: &str, depth: usize) -> Option<(Value, &str)> {
    let text = text.trim_ascii_start();
    if let Some(rest) = text.strip_prefix('"') {
        let (inside, rest) = rest.split_once('"')?;
        return Some((Value::Text(inside.into()), rest));
    }
    if let Some(mut rest) = text.strip_prefix('(').filter(|_| depth < 64) {
        let mut items = Vec::new();
        while let Some((item, after)) = value(rest, depth + 1) {
            items.push(item);
            rest = after.trim_ascii_start();
            match rest.strip_prefix(',') {
                Some(after) => rest = after,
                None => break,
            }
        }
        return Some((Value::List(items), rest.trim_ascii_start().strip_prefix(')')?));
    }
    let (word, rest) = text.split_at(text.find([' ', ',', ')']).unwrap_or(text.len()));
    let value = match word {
        "on" | "off" => Value::Switch(word == "on"),
        _ => Value::Number(word.parse().ok()?),
    };
    Some((value, rest))
}
