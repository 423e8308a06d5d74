//! The default learner, which grows a grammar one small example at a time.
//!
//! `docs/learning.md` tells the whole story. In the order of the work:
//!
//! 1. `pieces` cuts large seeds up. `spacing` and `keywords` find what separates tokens, and which
//!    words are fixed.
//! 2. `reduce` shrinks a seed that the `model` cannot parse (`chart`) to a minimal `example`.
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
mod holes;
mod induce;
mod keywords;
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
mod terminals;
mod token;
mod trials;
mod weights;
mod witness;

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use crate::grammar::Grammar;
use crate::grammar::generate::Random;
use crate::oracle::OracleError;
use crate::oracle::judge::{Judge, Stop, fingerprint};
use chart::{Chart, Lexicon, Parsed};
use explain::Effort;
use lower::Findings;
use model::{Model, ProductionId};
use neighbours::Neighbours;
use trials::Variations;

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
    /// How often each example has been explained. A repair may undo that, but not for ever.
    attempts: FxHashMap<u64, usize>,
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
    let angles = atoms::has_angle_brackets(given);
    let mut pieces = Vec::new();
    judge
        .stage("cutting up seeds", 0.1, |judge| pieces::find(given, angles, judge, &mut pieces))?;
    let mut seeds = [given, &pieces].concat();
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
        lexicon: Lexicon { angles, ..Lexicon::default() },
        keywords: BTreeSet::new(),
        neighbours: Neighbours::default(),
        operands: probes::operands(seeds),
        is_exploring: false,
        is_thorough: false,
        is_guessing: false,
        chart: Chart::default(),
        variations: Variations::default(),
        unprobed: VecDeque::new(),
        attempts: FxHashMap::default(),
        examples: Vec::new(),
        repaired_at: 0,
    };
    let mut findings = Findings::default();
    session.stage("finding tokens", 0.25, |session| session.calibrate(seeds))?;
    let is_covered = session.stage("explaining seeds", 0.8, |session| {
        session.learn_sequence(&pieces)?;
        session.cover_seeds(seeds, true)?;
        session.reserve_values(seeds)?;
        session.cover_seeds(seeds, true)
    })?;
    if is_covered {
        session.stage("combining rules", 0.7, |session| {
            session.complete().and_then(|()| session.settle_edges())
        })?;
        session.stage("splicing seeds", 0.7, |session| session.splice_seeds(seeds, 12_000))?;
        session.stage("exploring", 0.7, |session| session.explore())?;
    }
    let share = if hints.is_empty() { 0.88 } else { 0.72 };
    let is_refined = session.stage("repairing", share, |session| session.refine(seeds))?;
    if (is_refined || !hints.is_empty()) && !session.model.productions.is_empty() {
        let precision = session.polish(share)?;
        session.extend(hints, precision)?;
    }
    session.stage("explaining seeds", 0.93, |session| session.cover_seeds(seeds, false))?;
    session.part_words_from_marks();
    session.spell_text_singly();
    session.stage("finding constraints", 0.95, |session| {
        if session.model.productions.is_empty() {
            return Ok(());
        }
        session.find_ends(seeds[seeds.len() / 2], &mut findings)?;
        session.find_rare_marks(seeds, &mut findings)?;
        session.find_unique_slots(&mut findings)?;
        session.find_needed_gaps(&mut findings)
    })?;
    let mut grammar = session.grammar(seeds, &mut findings);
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

    fn calibrate(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
        self.lexicon.spacing = spacing::Spacing::learn(seeds, self.judge)?;
        if self.lexicon.spacing.exists() {
            self.model.margins = spacing::margins(seeds, self.judge)?;
        }
        self.find_keywords(seeds)?;
        self.neighbours = Neighbours::new(&self.keywords);
        seeds
            .iter()
            .for_each(|seed| self.neighbours.add(&self.lexicon.spacing.without_comments(seed)));
        Ok(())
    }

    /// Learns from the seeds, shortest first, until each parses.
    fn cover_seeds(&mut self, seeds: &[&[u8]], probe: bool) -> Result<(), Stop> {
        for seed in seeds {
            self.is_guessing = false;
            self.cover(seed.to_vec())?;
            self.is_guessing = true;
            if probe {
                self.probe_new()?;
            }
        }
        Ok(())
    }

    /// Learns from a valid input until it parses, or until that proves impossible.
    fn cover(&mut self, input: Vec<u8>) -> Result<(), Stop> {
        let mut stages = vec![input];
        while let Some(text) = stages.pop().filter(|_| !self.model.is_full()) {
            self.judge.check_budget()?;
            let Parsed::UpTo(fault) = self.parse(&text) else { continue };
            stages.extend(self.reduce(text, fault)?);
            let example = stages.pop().expect("a reduction has a last stage");
            let attempts = self.attempts.entry(fingerprint(&example)).or_default();
            *attempts += 1;
            let effort = match *attempts {
                1 | 2 => Effort::Best,
                3..=5 => Effort::Afresh,
                _ => return Ok(()),
            };
            self.examples.extend((*attempts == 1).then(|| example.clone()));
            if !self.explain(example, effort)? {
                return Ok(());
            }
            // Mistakes breed mistakes, so they are weeded out each time the model has grown a little.
            if self.model.productions.len() >= self.repaired_at + 6 + self.repaired_at / 8 {
                self.repaired_at = self.model.productions.len();
                self.settle_edges()?;
                self.repair(2 * self.repaired_at, false)?;
                self.variations.truncate(0, 0);
            }
        }
        Ok(())
    }

    fn probe_new(&mut self) -> Result<(), Stop> {
        let words = Vec::from_iter(self.keywords.iter().cloned());
        // What probes find is probed in turn, but not for ever.
        for _ in 0..4 * self.unprobed.len() {
            let Some(id) = self.unprobed.pop_front() else { break };
            if !self.model.productions[id].private {
                self.probe_literals(id, &words, &[])?;
                self.probe_shape(id)?;
            }
        }
        self.unprobed.clear();
        Ok(())
    }

    fn explore(&mut self) -> Result<(), Stop> {
        let words = Vec::from_iter(self.keywords.iter().cloned());
        let marks = Vec::from_iter(token::PUNCTUATION.iter().map(|mark| vec![mark]));
        self.is_exploring = true;
        let is_number = |id: &ProductionId| {
            self.model.productions[*id].token().is_some_and(|token| {
                !token.is_text && token.plain[0].is_ascii_digit() && !token.first.is_empty()
            })
        };
        if let Some(number) = self
            .model
            .reachable()
            .iter()
            .filter(is_number)
            .max_by_key(|&id| self.model.takers(id).count())
        {
            self.probe_number(number)?;
        }
        for id in self.model.reachable().iter() {
            if !self.model.productions[id].private {
                self.probe_shape(id)?;
                self.probe_literals(id, &words, &marks)?;
                self.probe_insertions(id)?;
            }
        }
        Ok(())
    }

    /// Repairs the model and learns again what that loses, in turns, until little is left to repair.
    fn refine(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
        const ROUNDS: usize = 10;
        if self.model.productions.is_empty() {
            return Ok(());
        }
        self.repair(self.samples_per_round(), self.judge.cut_short())?;
        // With the worst mistakes gone, more of what was tried before turns out to be new.
        if !self.judge.cut_short() {
            self.explore()?;
            self.complete()?;
        }
        for round in 0..ROUNDS {
            if round == 0 || round == 2 {
                self.prune()?;
                self.lean_left()?;
            }
            if round == 1 && !self.judge.cut_short() {
                self.splice_seeds(seeds, 6000)?;
            }
            if round == 1 || round == 3 {
                self.revive()?;
            }
            if round < 4 {
                self.examples.clone().into_iter().try_for_each(|example| self.cover(example))?;
            }
            self.cover_seeds(&self.sample.clone(), false)?;
            if round < 3 && !self.judge.cut_short() {
                self.explore()?;
            }
            let size = self.model.reachable().len();
            let changes = self.repair(self.samples_per_round(), true)?;
            if round >= 3 && changes <= size / 64 {
                break;
            }
        }
        self.weed()
    }

    fn samples_per_round(&self) -> usize {
        1200 + 5 * self.model.reachable().len()
    }
}
