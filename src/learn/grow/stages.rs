//! The stages that build the model from the seeds, and their order.

use super::chart::Parsed;
use super::explain::Effort;
use super::model::{Model, ProductionId};
use super::neighbours::Neighbours;
use super::{Session, spacing, token};
use crate::oracle::OracleError;
use crate::oracle::judge::{Stop, fingerprint};

impl Session<'_, '_> {
    /// Builds and repairs a model, and returns its precision if the budget was enough. Repair ends
    /// at `share` of the budget, and no stage goes past `limit`.
    pub(super) fn attempt(
        &mut self,
        seeds: &[&[u8]],
        pieces: &[&[u8]],
        share: f64,
        limit: f64,
    ) -> Result<Option<f64>, OracleError> {
        let [seeds_end, guesses_end, share] = [0.8, 0.7, share].map(|share| share.min(limit));
        let is_covered = self.stage("explaining seeds", seeds_end, |session| {
            session.learn_sequence(pieces)?;
            session.cover_seeds(seeds, true)?;
            session.reserve_values(seeds)?;
            session.cover_seeds(seeds, true)
        })?;
        if is_covered {
            self.stage("combining rules", guesses_end, |session| {
                session.complete().and_then(|()| session.settle_edges())
            })?;
            self.stage("splicing seeds", guesses_end, |session| {
                session.splice_seeds(seeds, 12_000)
            })?;
            self.stage("exploring", guesses_end, |session| session.explore())?;
        }
        let is_refined = self.stage("repairing", share, |session| session.refine(seeds))?;
        (is_refined && !self.model.productions.is_empty()).then(|| self.polish(share)).transpose()
    }

    /// Forgets all but what is known about tokens. The random choices of the next attempt differ.
    pub(super) fn start_over(&mut self) {
        let margins = std::mem::replace(&mut self.model, Model::new()).margins;
        self.model.margins = margins;
        self.lexicon.reserved.clear();
        self.needed_words.clear();
        self.unprobed.clear();
        self.spliced.clear();
        self.attempts.clear();
        self.examples.clear();
        self.variations.truncate(0, 0);
        (self.is_exploring, self.is_thorough, self.repaired_at) = (false, false, 0);
    }

    pub(super) fn calibrate(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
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
    pub(super) fn cover_seeds(&mut self, seeds: &[&[u8]], probe: bool) -> Result<(), Stop> {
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
    pub(super) fn cover(&mut self, input: Vec<u8>) -> Result<(), Stop> {
        let mut stages = vec![input];
        while let Some(text) = stages.pop().filter(|_| !self.model.is_full()) {
            self.judge.check_budget()?;
            let Parsed::UpTo(fault) = self.parse(&text) else { continue };
            stages.extend(self.reduce(text, fault)?);
            let example = stages.pop().expect("a reduction has a last stage");
            let attempts =
                self.attempts.entry((fingerprint(&example), self.is_guessing)).or_default();
            *attempts += 1;
            let effort = match *attempts {
                1 | 2 => Effort::Best,
                3..=5 => Effort::Afresh,
                _ => return Ok(()),
            };
            if *attempts == 1 && !self.examples.contains(&example) {
                self.examples.push(example.clone());
            }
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

    pub(super) fn probe_new(&mut self) -> Result<(), Stop> {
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
                self.probe_bounds(id)?;
            }
        }
        self.probe_operators()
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

    pub(super) fn samples_per_round(&self) -> usize {
        1200 + 5 * self.model.reachable().len()
    }
}
