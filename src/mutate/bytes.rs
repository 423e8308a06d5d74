//! The operators that leave the work to the fuzzer's own mutation of bytes.

use super::editor::{Editor, with_text};
use super::mutate_whole;
use super::operators::{Operator, Request};

/// How many bytes one mutation may add to the fields beside the text.
const FIELDS_GROWTH: usize = 16;

/// Mutates the whole text, and keeps any fields beside it.
pub(super) static TEXT: Operator = Operator { weight: 30.0, applies: |_| true, apply: mutate_text };

fn mutate_text(editor: &mut Editor, request: &mut Request) -> Option<usize> {
    let (latest, limit) = (&request.chain.latest[..], request.limit);
    let Some(fields) = &editor.encoding.fields else {
        let size = mutate_whole(latest, request.data, limit, request.mutate_bytes);
        return (size > 0 && request.data[..size] != *latest).then_some(size);
    };
    let text = fields.text_of(latest)?;
    let room = fields.room(latest, text.len(), limit)?;
    let size = mutate_whole(&text, request.data, room, request.mutate_bytes);
    request.answer(with_text(fields, latest, &request.data[..size], &mut editor.encoded))
}

/// Mutates the fields beside the text, and keeps the text.
pub(super) static FIELDS: Operator = Operator {
    weight: 4.0,
    applies: |editor| !editor.has_layout() && editor.fields().is_some(),
    apply: mutate_fields,
};

fn mutate_fields(editor: &mut Editor, request: &mut Request) -> Option<usize> {
    let (latest, fields) = (&request.chain.latest[..], editor.encoding.fields.as_ref()?);
    let text = fields.text_of(latest)?;
    let others = with_text(fields, latest, &[], &mut editor.bytes);
    let room = request.limit.min(others.len() + FIELDS_GROWTH);
    (others.len() <= room).then_some(())?;
    let size = mutate_whole(others, request.data, room, request.mutate_bytes);
    request.answer(with_text(fields, &request.data[..size], &text, &mut editor.encoded))
}
