//! The default learner, which grows a grammar one small example at a time.
//!
//! Say that it knows `x = 1`, and the next seed is `y = f(2)`. The seed does not parse, so it is
//! reduced to a smallest input that is still valid and unparsed. The learner explains that with one
//! new production, `<name> "(" <value> ")"`, and asks the oracle where else calls may stand. It then
//! guesses at `f()` and `f(2, 3)`, and takes out whatever makes random samples invalid.
//!
//! `docs/learning.md` describes the method, and `schedule` is the place to start reading. Each
//! module imports only from those above it in this table.
//!
//! | Module | Job | Main type |
//! |---|---|---|
//! | `lexical` | Tokens, spacing, comments, keywords and brackets | `Lexicon` |
//! | `model` | Productions, slots and derivations | `Model` |
//! | `parse` | Parsing with the model | `Chart` |
//! | `lab` | Trials against the oracle, and changes that can be taken back | `Lab` |
//! | `fit` | Which productions each slot takes | |
//! | `repair` | Removing what makes invalid inputs | `Required` |
//! | `merge` | Merging classes and productions that are nearly equal | |
//! | `examples` | Reducing inputs to minimal examples | `Example` |
//! | `explain` | The change that makes one example parse | `Explainer` |
//! | `generalize` | Inputs to try beyond the seeds | `Splicer` |
//! | `grow` | Learning from an input, and the work left to do | `Grower`, `Agenda` |
//! | `emit` | Writing the model as weighted rules | |
//! | `schedule` | The stages, in order, and their budgets | |

mod emit;
mod examples;
mod explain;
mod fit;
mod generalize;
mod grow;
mod lab;
mod lexical;
mod merge;
mod model;
mod parse;
mod repair;
mod schedule;
#[cfg(test)]
mod testing;

#[cfg(feature = "cli")]
pub(super) use emit::tune_weights;
pub(super) use schedule::learn;
