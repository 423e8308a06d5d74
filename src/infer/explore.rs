//! Finds valid inputs with syntax that the seeds do not have, by following new edges.
//!
//! Each of the target's words and marks is put in at each kind of *place* in the seeds. An input that
//! takes a new edge but is not valid begins a *search*, which adds whichever token takes another new
//! edge until the input is valid. So `def f(): pass` leads by `def f() ->: pass` to
//! `def f() -> x: pass`, and the empty input by `UPDATE` and `UPDATE x SET` to `UPDATE x SET x = 1`.

use std::collections::VecDeque;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::Tracer;
use super::damage::tokens;
use crate::OracleError;
use crate::grammar::is_word;

/// The most runs of the target, and the most valid inputs that are sought.
const MAX_RUNS: usize = 120_000;
const MAX_FOUND: usize = 400;

/// How many unfinished inputs one search may add tokens to.
const MAX_STEPS: usize = 40;

/// Places are taken from the first bytes of an input, and only if it is not too slow to run.
const MAX_PLACE_OFFSET: usize = 600;
const MAX_INPUT_LEN: usize = 4096;

/// What may stand for a value in most languages.
const OPERANDS: [&str; 7] = ["x", "1", "'x'", "\"x\"", "(x)", "[x]", "{x}"];

/// The most operators of several marks that are kept.
const MAX_OPERATORS: usize = 40;

/// Valid inputs that take edges which the valid `seeds` do not. Those are shortest first, and `words`
/// are best first.
pub fn explore(
    seeds: &[&[u8]],
    words: &[&[u8]],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Vec<Vec<u8>>, OracleError> {
    let marks = (0..=u8::MAX).filter(u8::is_ascii_punctuation).map(|mark| vec![mark]);
    let mut explorer = Explorer {
        tracer,
        deadline,
        runs: 0,
        simple: OPERANDS.map(Vec::from).into_iter().chain(marks).collect(),
        words: words.iter().map(|word| word.to_vec()).collect(),
        keywords: words.iter().map(|word| word.to_ascii_lowercase()).collect(),
        is_spaced: seeds.iter().any(|seed| seed.contains(&b' ')),
        taken: FxHashSet::default(),
        taken_by_valid: FxHashSet::default(),
        places: VecDeque::new(),
        kinds_of_place: FxHashSet::default(),
        searches: VecDeque::new(),
        found: Vec::new(),
    };
    explorer.run(seeds)?;
    Ok(explorer.found)
}

/// An input with a gap in it, where tokens are put.
#[derive(Clone, Default)]
struct Place {
    before: Vec<u8>,
    after: Vec<u8>,
    /// Whether the gap is in a number or a string, so that single characters are put there.
    is_in_token: bool,
}

impl Place {
    /// The place after `token`, once that has been put in.
    fn with(&self, token: &[u8], is_spaced: bool) -> Self {
        let before = self.joined(&self.before, token, is_spaced);
        Self { before, after: self.after.clone(), is_in_token: self.is_in_token }
    }

    /// The same place, with the next token left out.
    fn without_next(&self) -> Self {
        let end = tokens(&self.after).first().map_or(0, |token| token.end);
        Self { after: self.after[end..].to_vec(), ..self.clone() }
    }

    fn input(&self, is_spaced: bool) -> Vec<u8> {
        self.joined(&self.before, &self.after, is_spaced)
    }

    /// Two texts, with a space between them if they would run together as one word.
    fn joined(&self, first: &[u8], second: &[u8], is_spaced: bool) -> Vec<u8> {
        let touch = first.last().zip(second.first());
        let run_together = touch.is_some_and(|(&last, &first)| is_word(last) && is_word(first));
        let needs_space = is_spaced && run_together && !self.is_in_token;
        [first, if needs_space { b" " } else { b"" }, second].concat()
    }
}

/// The unfinished inputs that have come from one token in one place.
struct Search {
    /// The most promising one is last. Each has whether it is the words' turn.
    open: Vec<(Place, bool)>,
    steps: usize,
}

/// What came of running an input.
enum Step {
    /// It is valid, and the first such input to take some edge.
    Found,
    /// It is not valid, and took this many edges that no input has taken before.
    Progress(usize),
    Nothing,
}

struct Explorer<'t> {
    tracer: &'t mut dyn Tracer,
    deadline: Instant,
    runs: usize,
    /// The operands, marks and operators. They are few, so they are tried before the words.
    simple: Vec<Vec<u8>>,
    words: Vec<Vec<u8>>,
    /// The words in lower case.
    keywords: FxHashSet<Vec<u8>>,
    is_spaced: bool,
    taken: FxHashSet<u32>,
    taken_by_valid: FxHashSet<u32>,
    /// The places that are still to be tried, and the neighbours of all that have been listed.
    places: VecDeque<Place>,
    kinds_of_place: FxHashSet<[Vec<u8>; 2]>,
    searches: VecDeque<Search>,
    found: Vec<Vec<u8>>,
}

impl Explorer<'_> {
    fn run(&mut self, seeds: &[&[u8]]) -> Result<(), OracleError> {
        self.places.push_back(Place::default());
        for seed in seeds.iter().filter(|seed| seed.len() <= MAX_INPUT_LEN) {
            let trace = self.tracer.trace(seed)?;
            self.taken_by_valid.extend(trace.iter().flat_map(|trace| trace.edges()));
            self.add_places(seed);
        }
        self.taken.clone_from(&self.taken_by_valid);
        self.find_operators()?;
        // Places and searches get equal shares of the runs, as long as there are both.
        let mut runs_in_places = 0;
        while !self.is_over() {
            let before = self.runs;
            let has_turn = self.searches.is_empty() || 2 * runs_in_places <= self.runs;
            if has_turn && let Some(place) = self.places.pop_front() {
                self.try_place(&place)?;
                runs_in_places += self.runs - before;
            } else if let Some(search) = self.searches.pop_front() {
                self.go_on(search)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.runs >= MAX_RUNS || self.found.len() >= MAX_FOUND || Instant::now() > self.deadline
    }

    /// Lists the places of a valid input whose neighbours no earlier place has.
    fn add_places(&mut self, input: &[u8]) {
        let kind = |token: &[u8]| match token {
            [b'0'..=b'9', ..] => b"1".to_vec(),
            [first, ..] if is_word(*first) || !first.is_ascii() => Some(token.to_ascii_lowercase())
                .filter(|word| self.keywords.contains(word))
                .unwrap_or_else(|| b"x".to_vec()),
            _ => token.to_vec(),
        };
        let end = input.len()..input.len();
        let (mut previous, mut previous_end) = (Vec::new(), 0);
        for token in tokens(input).into_iter().chain([end]) {
            if token.start > MAX_PLACE_OFFSET {
                break;
            }
            let next = kind(&input[token.clone()]);
            let place = |at: usize, is_in_token| Place {
                before: input[..at].to_vec(),
                after: input[at..].to_vec(),
                is_in_token,
            };
            let opens_or_is_value = matches!(previous[..], [b'1' | b'"' | b'\'' | b'`']);
            if opens_or_is_value && self.kinds_of_place.insert([previous.clone(), b"in".to_vec()]) {
                self.places.push_front(place(previous_end, true));
            }
            if self.kinds_of_place.insert([previous, next.clone()]) {
                self.places.push_back(place(token.start, false));
            }
            (previous, previous_end) = (next, token.end);
        }
    }

    /// Adds to the simple tokens the runs of marks that the target has code for. Single marks and
    /// the words go first, so that what any token does where it is out of place is no progress later.
    fn find_operators(&mut self) -> Result<(), OracleError> {
        let place = Place { before: b"x ".to_vec(), ..Place::default() };
        for token in [self.simple.clone(), self.words.clone()].concat() {
            self.try_input(&place.with(&token, true))?;
        }
        let is_operator_mark =
            |mark: &u8| mark.is_ascii_punctuation() && !b"()[]{}\"'`_".contains(mark);
        let marks = Vec::from_iter((0..=u8::MAX).filter(is_operator_mark));
        let mut stems = VecDeque::from_iter(marks.iter().map(|&mark| vec![mark]));
        let most = self.simple.len() + MAX_OPERATORS;
        while let Some(stem) = stems.pop_front().filter(|stem| stem.len() < 3) {
            // With a space between them, the marks show what they do as two tokens.
            for (mark, gap) in marks.iter().flat_map(|&mark| [(mark, " "), (mark, "")]) {
                let operator = [&stem, gap.as_bytes(), &[mark]].concat();
                let step = self.try_input(&place.with(&operator, true))?;
                if !matches!(step, Step::Nothing) && gap.is_empty() && self.simple.len() < most {
                    self.simple.push(operator.clone());
                    stems.push_back(operator);
                }
            }
        }
        Ok(())
    }

    fn candidates(&self, place: &Place, takes_words: bool) -> Vec<Vec<u8>> {
        match (place.is_in_token, takes_words) {
            (true, false) => (b' '..=b'~').map(|byte| vec![byte]).collect(),
            (true, true) => ["00", "000", "0000", "00000000", "(x)", "{1}"].map(Vec::from).into(),
            (false, false) => self.simple.clone(),
            (false, true) => self.words.clone(),
        }
    }

    /// Puts each token in: alone, before an operand, and in place of the next one.
    fn try_place(&mut self, place: &Place) -> Result<(), OracleError> {
        for token in [false, true]
            .into_iter()
            .flat_map(|takes_words| self.candidates(place, takes_words))
            .collect::<Vec<_>>()
        {
            let alone = place.with(&token, self.is_spaced);
            let mut forms = vec![alone.clone()];
            if !place.is_in_token {
                forms.push(alone.with(b"x", self.is_spaced));
                forms.extend((!place.after.is_empty()).then(|| alone.without_next()));
            }
            let mut open = Vec::new();
            for form in forms {
                match self.try_input(&form)? {
                    Step::Found => {
                        open.clear();
                        break;
                    }
                    Step::Progress(_) => open.insert(0, (form, false)),
                    Step::Nothing => {}
                }
            }
            self.searches.extend((!open.is_empty()).then_some(Search { open, steps: 0 }));
        }
        Ok(())
    }

    /// Adds each token to the most promising input of a search. One that has got further goes on at
    /// once, and any other after those that are waiting.
    fn go_on(&mut self, mut search: Search) -> Result<(), OracleError> {
        let Some((place, takes_words)) = search.open.pop() else { return Ok(()) };
        search.open.extend((!takes_words).then(|| (place.clone(), true)));
        let mut advances = Vec::new();
        for token in self.candidates(&place, takes_words) {
            let longer = place.with(&token, self.is_spaced);
            let shorter = (!place.after.is_empty() && !place.is_in_token && !takes_words)
                .then(|| longer.without_next());
            for form in [longer].into_iter().chain(shorter) {
                match self.try_input(&form)? {
                    Step::Found => return Ok(()),
                    Step::Progress(edges) => advances.push((edges, form)),
                    Step::Nothing => {}
                }
            }
        }
        advances.sort_by_key(|(edges, _)| *edges);
        let has_advanced = !advances.is_empty();
        search.open.extend(advances.into_iter().map(|(_, place)| (place, false)));
        search.steps += 1;
        match search.steps < MAX_STEPS && !search.open.is_empty() {
            true if has_advanced => self.searches.push_front(search),
            true => self.searches.push_back(search),
            false => {}
        }
        Ok(())
    }

    fn try_input(&mut self, place: &Place) -> Result<Step, OracleError> {
        if self.is_over() {
            return Ok(Step::Nothing);
        }
        self.runs += 1;
        let input = place.input(self.is_spaced);
        let Some(trace) = self.tracer.trace(&input)? else { return Ok(Step::Nothing) };
        let new = trace.edges().filter(|&edge| self.taken.insert(edge)).count();
        if !trace.is_valid {
            return Ok(if new > 0 { Step::Progress(new) } else { Step::Nothing });
        }
        if trace.edges().filter(|&edge| self.taken_by_valid.insert(edge)).count() == 0 {
            return Ok(Step::Nothing);
        }
        self.add_places(&input);
        self.found.push(input);
        Ok(Step::Found)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::infer::testing::Traced;

    /// `show NAME`, with an optional `-> NAME`, and `rename NAME into NAME`.
    fn orders(input: &[u8], take: &mut dyn FnMut(u32)) -> Option<()> {
        let text = str::from_utf8(input).ok()?.replace("->", " -> ");
        let words = Vec::from_iter(text.split_whitespace());
        let (first_edge, form): (u32, &[&str]) = match words[..] {
            ["show", _, "->", ..] => (10, &["show", "", "->", ""]),
            ["rename", ..] => (20, &["rename", "", "into", ""]),
            _ => (30, &["show", ""]),
        };
        take(u32::from(text.contains("->")));
        for (index, expected) in form.iter().enumerate() {
            let word = words.get(index)?;
            let is_name = expected.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
            (word == expected || is_name).then(|| take(first_edge + index as u32))?;
        }
        (words.len() == form.len()).then_some(())
    }

    #[test]
    fn new_statements_and_new_parts_of_old_ones_are_completed() {
        let words: [&[u8]; 3] = [b"into", b"rename", b"show"];
        let deadline = Instant::now() + Duration::from_secs(3600);
        let found = explore(&[b"show a"], &words, &mut Traced(orders), deadline).unwrap();
        let found = Vec::from_iter(found.iter().map(|input| str::from_utf8(input).unwrap()));
        assert_eq!(found, ["show a->x", "rename x into x"]);
    }
}
