//! Nautilus on our exported grammar. It starts from generated trees, as its parser for seeds cannot
//! follow left recursion; the seeds' edges are counted for it all the same.

use std::path::Path;

use libafl::corpus::{Corpus, InMemoryCorpus};
use libafl::events::NopEventManager;
use libafl::executors::{ExitKind, InProcessExecutor};
use libafl::feedbacks::{CrashFeedback, MaxMapFeedback, NautilusChunksMetadata, NautilusFeedback};
use libafl::generators::{NautilusContext, NautilusGenerator};
use libafl::inputs::NautilusInput;
use libafl::mutators::{
    HavocScheduledMutator, NautilusRandomMutator, NautilusRecursionMutator, NautilusSpliceMutator,
};
use libafl::schedulers::QueueScheduler;
use libafl::stages::StdMutationalStage;
use libafl::state::{HasCorpus, StdState};
use libafl::{Error, Fuzzer, HasMetadata, StdFuzzer, feedback_or};
use libafl_bolts::rands::StdRand;
use libafl_bolts::tuples::tuple_list;

use crate::{edges, save};

/// The most nodes in a generated tree.
const TREE_SIZE: usize = 200;

pub fn fuzz(run: &dyn Fn(&[u8]), corpus: &Path, grammar: &Path) -> Result<(), Error> {
    let context = NautilusContext::from_file(TREE_SIZE, grammar)?;
    let edges = edges();
    let mut feedback = feedback_or!(MaxMapFeedback::new(&edges), NautilusFeedback::new(&context));
    let mut objective = CrashFeedback::new();
    let (kept, crashes) = (InMemoryCorpus::<NautilusInput>::new(), InMemoryCorpus::new());
    let mut state = StdState::new(StdRand::new(), kept, crashes, &mut feedback, &mut objective)?;
    let chunks = corpus.with_extension("chunks");
    state.add_metadata(NautilusChunksMetadata::new(chunks.to_string_lossy().into()));

    let (regenerate, splice) =
        (|| NautilusRandomMutator::new(&context), || NautilusSpliceMutator::new(&context));
    let mutators = tuple_list!(
        regenerate(),
        regenerate(),
        regenerate(),
        regenerate(),
        NautilusRecursionMutator::new(&context),
        splice(),
        splice(),
        splice(),
    );
    let mut stages = tuple_list!(StdMutationalStage::new(
        HavocScheduledMutator::with_max_stack_pow(mutators, 2)
    ));
    let (mut fuzzer, mut events) =
        (StdFuzzer::new(QueueScheduler::new(), feedback, objective), NopEventManager::new());
    let (mut running, mut saving) = (Vec::new(), Vec::new());
    let mut executor = InProcessExecutor::builder()
        .harness(|input: &NautilusInput| {
            input.unparse(&context, &mut running);
            run(&running);
            ExitKind::Ok
        })
        .observers(tuple_list!(edges))
        .fuzzer(&mut fuzzer)
        .state(&mut state)
        .event_mgr(&mut events)
        .build()?;
    let mut generator = NautilusGenerator::new(&context);
    state.generate_initial_inputs(&mut fuzzer, &mut executor, &mut generator, &mut events, 200)?;

    let mut saved = 0;
    loop {
        for number in saved..state.corpus().count() {
            state
                .corpus()
                .cloned_input_for_id(state.corpus().nth(number))?
                .unparse(&context, &mut saving);
            save(corpus, number, &saving)?;
        }
        saved = state.corpus().count();
        fuzzer.fuzz_one(&mut stages, &mut executor, &mut state, &mut events)?;
    }
}
