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
const SPOILS: [(usize, &[u8]); 4] = [(0, b")"), (0, b"\n] }"), (1, b""), (3, b"(")];

/// This many copies that did not change are imagined, so that a few inputs cannot decide.
const DOUBT: usize = 4;

/// An edge that tells how a run ended.
#[derive(Clone, Copy, Debug)]
pub struct Ending {
    edge: u32,
    /// Whether good runs take the edge, and not failed ones.
    is_success: bool,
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
    pub fn find(inputs: &[&Traced], tracer: &mut dyn Tracer) -> Result<Option<Self>> {
        let mut flows: FxHashMap<u32, Flow> = FxHashMap::default();
        let mut copies = 0;
        for input in inputs {
            for (tenths, tail) in SPOILS {
                let spoiled = [cut(input.bytes, tenths), tail].concat();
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
        let both_ways = flows.into_iter().flat_map(|(edge, Flow { inside, lost, gained })| {
            [(true, inside, lost, gained), (false, copies - inside, gained, lost)].map(
                |(is_success, good, spoiled, mended)| {
                    let net = spoiled.saturating_sub(2 * mended) as f64;
                    (net, net / (good + DOUBT) as f64, Self { edge, is_success })
                },
            )
        });
        let best = both_ways
            .filter(|&(_, rate, _)| rate >= 0.4)
            .map(|(net, rate, ending)| (net * rate, ending))
            .max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.edge.cmp(&b.1.edge)));
        Ok(best.map(|(_, ending)| ending))
    }

    pub fn is_good(self, input: &Traced) -> bool {
        input.takes(self.edge) == self.is_success
    }
}

/// The input without its final white space and some tenths of the rest. Text stays valid UTF-8.
fn cut(input: &[u8], tenths: usize) -> &[u8] {
    if tenths == 0 {
        return input;
    }
    let len = input.trim_ascii_end().len() * (10 - tenths) / 10;
    let Ok(text) = str::from_utf8(input) else { return &input[..len] };
    &input[..(0..=len).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)]
}
