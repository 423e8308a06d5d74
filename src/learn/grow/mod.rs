//! The default learner, which grows a grammar one small example at a time.
//!
//! `docs/learning.md` tells the whole story. In the order of the work:
//!
//! 1. `habits` takes off what editors add, and `pieces` cuts large seeds up. `spacing` and `keywords`
//!    fill the `lexicon`: what separates tokens, and which words are fixed. `stages` runs steps 2 to 6.
//! 2. `reduce` shrinks a seed that the `model` cannot parse (`chart`, `witness`) to a minimal `example`.
//! 3. `explain` takes the best of its `holes` (`rank`) that proves sound, and has `build`,
//!    `terminals`, `induce` and `escapes` make a production for it.
//! 4. `fit` finds which productions each slot takes, by `trials`; `edges` settles precedence.
//! 5. `probes` and `splice` suggest inputs beyond the seeds. Those that look natural (`neighbours`)
//!    go back to step 2.
//! 6. `repair` and `split` take out what random samples show to be wrong, `prune` what is needless.
//!    `polish` goes on while that measurably helps, and `extend` adds what the hints show.
//! 7. After `respell` and `constraints`, `finish` has `lower` write the rules, and `weights` makes
//!    unreliable ones rare.

mod atoms;
mod build;
mod chart;
mod constraints;
mod derivation;
mod edges;
mod escapes;
mod example;
mod explain;
mod extend;
mod fillers;
mod finish;
mod fit;
mod habits;
mod holes;
mod induce;
mod keywords;
mod lexicon;
mod lower;
mod model;
mod neighbours;
mod pieces;
mod polish;
mod probes;
mod prune;
mod rank;
mod reduce;
mod repair;
mod respell;
mod spacing;
mod splice;
mod split;
mod stages;
mod terminals;
mod token;
mod trials;
mod weights;
mod witness;

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::grammar::Grammar;
use crate::grammar::generate::Random;
use crate::oracle::OracleError;
use crate::oracle::judge::{Judge, Stop};
use chart::{Chart, Parsed};
use habits::Habits;
use lexicon::Lexicon;
use lower::Findings;
use model::{Model, ProductionId};
use neighbours::Neighbours;
use trials::Variations;

/// Below this precision the learner starts over once. Early choices rest on little evidence, and
/// repair cannot undo a bad one.
const POOR: f64 = 0.85;

/// The share of the budget at which starting over is given up. A poor grammar needs the rest for its weights.
const SECOND_ATTEMPT_END: f64 = 0.6;

/// All that one run of the learner works with. Whenever a method fails with [`Stop`], the model
/// holds only what has been checked.
struct Session<'s, 'j> {
    judge: &'s mut Judge<'j>,
    random: &'s mut Random,
    /// The seeds that are checked after each round of repair. All are checked at the end.
    sample: Vec<&'s [u8]>,
    /// The keywords that a seed has in a name's place.
    needed_words: BTreeSet<Vec<u8>>,
    model: Model,
    lexicon: Lexicon,
    /// The words that cannot be misspelt in some seed.
    keywords: BTreeSet<Vec<u8>>,
    neighbours: Neighbours,
    /// The texts that are tried in each new slot for names.
    operands: Vec<Vec<u8>>,
    /// Whether inputs that are unlike the seeds are learned from, where that is cheap.
    is_exploring: bool,
    /// Whether every pairing is tested by itself.
    is_thorough: bool,
    /// Whether the input that is being learned from is of our own making.
    is_guessing: bool,
    chart: Chart,
    variations: Variations,
    /// New and changed productions that have not been probed for options and lists.
    unprobed: VecDeque<ProductionId>,
    /// The fingerprints of the splices that have been tried.
    spliced: FxHashSet<u64>,
    /// How often each example has been explained, as a guess or for a seed. A repair may undo that,
    /// but not for ever.
    attempts: FxHashMap<(u64, bool), usize>,
    /// The examples so far, which must go on parsing.
    examples: Vec<Vec<u8>>,
    /// The size of the model when it was last repaired.
    repaired_at: usize,
}

pub(super) fn learn(
    given: &[&[u8]],
    hints: &[Vec<u8>],
    judge: &mut Judge,
    random: &mut Random,
) -> Result<Grammar, OracleError> {
    let mut habits = Habits::default();
    judge.stage("finding tokens", 0.1, |judge| habits.find(given, judge))?;
    let plain = Vec::from_iter(given.iter().map(|seed| habits.undo(seed)));
    let mut plain: Vec<&[u8]> = Vec::from_iter(plain.iter().map(AsRef::as_ref));
    plain.sort_unstable_by_key(|seed| (seed.len(), *seed));
    let hints = &Vec::from_iter(hints.iter().map(|hint| habits.undo(hint).into_owned()));
    let angles = atoms::has_angle_brackets(&plain);
    let mut pieces = Vec::new();
    judge
        .stage("cutting up seeds", 0.1, |judge| pieces::find(&plain, angles, judge, &mut pieces))?;
    let mut seeds = [&plain[..], &pieces].concat();
    seeds.sort_unstable_by_key(|seed| (seed.len(), *seed));
    seeds.dedup();
    let seeds = &seeds[..];

    let small = &seeds[..seeds.partition_point(|seed| seed.len() < 16 << 10)];
    let mut session = Session {
        sample: small.iter().copied().step_by(small.len().div_ceil(1000).max(1)).collect(),
        needed_words: BTreeSet::new(),
        judge,
        random,
        model: Model::new(),
        lexicon: Lexicon { angles, habits, ..Lexicon::default() },
        keywords: BTreeSet::new(),
        neighbours: Neighbours::default(),
        operands: probes::operands(seeds),
        is_exploring: false,
        is_thorough: false,
        is_guessing: false,
        chart: Chart::default(),
        variations: Variations::default(),
        unprobed: VecDeque::new(),
        spliced: FxHashSet::default(),
        attempts: FxHashMap::default(),
        examples: Vec::new(),
        repaired_at: 0,
    };
    let mut findings = Findings::default();
    session.stage("finding tokens", 0.25, |session| session.calibrate(seeds))?;
    let share = if hints.is_empty() { 0.88 } else { 0.72 };
    let first = session.attempt(seeds, &pieces, share, 1.0)?;
    let precision = match first {
        Some(poor) if poor < POOR && !session.judge.cut_short() => {
            let again = session.try_out(poor + 0.02, |session| {
                session.start_over();
                let precision = session.attempt(seeds, &pieces, share, SECOND_ATTEMPT_END)?;
                Ok(precision.filter(|_| !session.judge.cut_short()).unwrap_or(-1.0))
            })?;
            again.or(first)
        }
        None if !hints.is_empty() && !session.model.productions.is_empty() => {
            Some(session.precision(share + 0.02)?)
        }
        _ => first,
    };
    precision.map_or(Ok(()), |precision| session.extend(hints, precision))?;
    session.stage("explaining seeds", 0.93, |session| session.cover_seeds(seeds, false))?;
    session.part_words_from_marks();
    session.spell_text_singly();
    session.stage("finding constraints", 0.95, |session| {
        if session.model.productions.is_empty() {
            return Ok(());
        }
        session.find_last_comment(seeds[seeds.len() / 2], &mut findings)?;
        session.find_rare_marks(seeds, &mut findings)?;
        session.find_unique_slots(&mut findings)?;
        session.find_needed_gaps(&mut findings)
    })?;
    let mut grammar = session.grammar(given, &mut findings);
    session.stage("weighing rules", 1.0, |session| {
        weights::tune(&mut grammar, session.judge, session.random)
    })?;
    Ok(grammar)
}

impl Session<'_, '_> {
    fn stage(
        &mut self,
        name: &'static str,
        share: f64,
        work: impl FnOnce(&mut Self) -> Result<(), Stop>,
    ) -> Result<bool, OracleError> {
        let outcome = self.judge.begin_stage(name, share).and_then(|()| work(self));
        self.judge.end_stage(outcome)
    }

    fn parse(&mut self, text: &[u8]) -> Parsed {
        self.chart.parse(&self.model, &self.lexicon, text)
    }

    fn parses(&mut self, text: &[u8]) -> bool {
        !matches!(self.parse(text), Parsed::UpTo(_))
    }

    /// Where parsing stops, if `text` is valid and does not parse. The cheaper test goes first.
    fn news_in(&mut self, text: &[u8]) -> Result<Option<usize>, Stop> {
        if !self.judge.is_costly() && !self.judge.accepts(text)? {
            return Ok(None);
        }
        let Parsed::UpTo(fault) = self.parse(text) else { return Ok(None) };
        Ok(self.judge.accepts(text)?.then_some(fault))
    }
}
