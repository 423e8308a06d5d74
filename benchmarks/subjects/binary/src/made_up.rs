//! Small formats that were made up for the benchmark. `examples.py` writes their seeds and tests.

/// `hard/checksum`: fields, a star, and the XOR of the fields' bytes in hexadecimal.
#[inline]
pub fn checksum(data: &[u8]) -> Option<usize> {
    let [fields @ .., b'*', high, low] = data else { return None };
    let digit = |byte: &u8| b"0123456789ABCDEF".iter().position(|digit| digit == byte);
    let xor = fields.iter().try_fold(0, |xor, byte| {
        (byte.is_ascii_alphanumeric() || *byte == b',').then_some(xor ^ byte)
    })?;
    (usize::from(xor) == 16 * digit(high)? + digit(low)?)
        .then(|| fields.split(|byte| *byte == b',').count())
}

/// `hard/length`: one or more of a length, a colon, that many letters and a comma.
#[inline]
pub fn length(data: &[u8]) -> Option<Vec<&str>> {
    let items = str::from_utf8(data).ok()?.strip_suffix(',')?.split(',');
    let letters = items.map(|item| {
        let (len, letters) = item.split_once(':')?;
        let are_letters = letters.bytes().all(|byte| byte.is_ascii_lowercase());
        (are_letters && len == letters.len().to_string()).then_some(letters)
    });
    letters.collect()
}

/// Chunks of a length, a tag and a payload, after a magic number and the size of the whole input.
/// A payload tagged `JSON` must parse.
#[inline]
pub fn container(data: &[u8]) -> Option<Vec<serde_json::Value>> {
    let (size, mut rest) = data.strip_prefix(b"BOX\x02")?.split_first_chunk()?;
    (u32::from_le_bytes(*size) as usize == data.len()).then_some(())?;
    let mut values = Vec::new();
    while !rest.is_empty() {
        let (len, after) = rest.split_first_chunk()?;
        let (tag, after) = after.split_first_chunk()?;
        let payload;
        (payload, rest) = after.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        match tag {
            b"JSON" => values.push(serde_json::from_slice(payload).ok()?),
            b"DATA" => {}
            _ => return None,
        }
    }
    Some(values)
}
