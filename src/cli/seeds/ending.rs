//! A quick guess at which inputs the target reads to their end without an error.
//!
//! An invalid input can be deep too. But spoiling the end of an input changes how a good run ends,
//! and leaves a failed run failing. So one edge is lost by many spoiled copies and gained by none,
//! or the other way round. The guess only picks examples, from which the verdict is then inferred.

use anyhow::Result;
use rustc_hash::FxHashMap;

use super::depth::Traced;
use crate::oracle::trace::Tracer;

/// The ways to spoil an input: how many tenths of it are cut off, and what is put in their place.
const SPOILS: [(usize, &[u8]); 4] = [(0, b")"), (0, b" ]}"), (1, b""), (3, b"")];

/// This many copies that did not change are imagined, so that a few inputs cannot decide.
const DOUBT: usize = 4;

/// An edge that tells how a run ended.
#[derive(Clone, Copy, Debug)]
pub struct Ending {
    edge: u32,
    /// Whether good runs take the edge, and not failed ones.
    is_success: bool,
}

/// Which way the guess should err.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// Keep the inputs varied, though a few may be invalid. This suits inputs that people wrote.
    Wide,
    /// Keep only valid inputs, though they may be alike. This suits a corpus with few of them.
    Sure,
}

/// What spoiling does to one edge, counted in spoiled copies.
#[derive(Default)]
struct Flow {
    /// The copies of the inputs that take the edge.
    inside: usize,
    lost: usize,
    gained: usize,
}

impl Ending {
    /// There is none if the target accepts everything, or if no input is valid.
    pub fn find<'t>(
        inputs: impl Iterator<Item = &'t Traced<'t>>,
        aim: Aim,
        tracer: &mut dyn Tracer,
    ) -> Result<Option<Self>> {
        let mut flows: FxHashMap<u32, Flow> = FxHashMap::default();
        let mut copies = 0;
        for input in inputs {
            for (tenths, tail) in SPOILS {
                let spoiled = spoil(input.bytes, tenths, tail);
                let Some(trace) = tracer.trace(&spoiled)? else { continue };
                let copy = Traced { bytes: &spoiled, edges: trace.edges().collect() };
                copies += 1;
                for &edge in &input.edges {
                    let flow = flows.entry(edge).or_default();
                    flow.inside += 1;
                    flow.lost += usize::from(!copy.takes(edge));
                }
                for &edge in copy.edges.iter().filter(|&&edge| !input.takes(edge)) {
                    flows.entry(edge).or_default().gained += 1;
                }
            }
        }
        let merit = |good: usize, spoiled: usize, mended: usize| {
            let net = spoiled.saturating_sub(2 * mended) as f64;
            let rate = net / (good + DOUBT) as f64;
            // A mere feature of a few inputs is lost too, when a cut takes it away.
            let needed = if 4 * good >= copies { 0.4 } else { 0.6 };
            (rate >= needed).then(|| net * rate.powi(if aim == Aim::Sure { 3 } else { 1 }))
        };
        let both_ways = flows.into_iter().flat_map(|(edge, Flow { inside, lost, gained })| {
            [(true, merit(inside, lost, gained)), (false, merit(copies - inside, gained, lost))]
                .map(|(is_success, merit)| Some((merit?, Self { edge, is_success })))
        });
        let best =
            both_ways.flatten().max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.edge.cmp(&b.1.edge)));
        Ok(best.map(|(_, ending)| ending))
    }

    pub fn is_good(self, input: &Traced) -> bool {
        input.takes(self.edge) == self.is_success
    }
}

/// Text stays valid UTF-8. It also keeps its final white space, whose loss would be a change too.
fn spoil(input: &[u8], tenths: usize, tail: &[u8]) -> Vec<u8> {
    let (body, space) = input.split_at(input.trim_ascii_end().len());
    let mut len = body.len() * (10 - tenths) / 10;
    if let Ok(text) = str::from_utf8(body) {
        len = (0..=len).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
    }
    [&body[..len], tail, space].concat()
}
