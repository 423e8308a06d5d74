//! Grimoire with havoc and comparison logging beside it, as LibAFL sets it up for text.

use std::path::Path;

use libafl::corpus::{Corpus, InMemoryCorpus, OnDiskCorpus};
use libafl::events::NopEventManager;
use libafl::executors::{ExitKind, InProcessExecutor, ShadowExecutor};
use libafl::feedbacks::{CrashFeedback, MaxMapFeedback};
use libafl::inputs::BytesInput;
use libafl::mutators::{
    GrimoireExtensionMutator, GrimoireRandomDeleteMutator, GrimoireRecursiveReplacementMutator,
    GrimoireStringReplacementMutator, HavocScheduledMutator, I2SRandReplace, havoc_mutations,
};
use libafl::observers::{CanTrack, TimeObserver};
use libafl::schedulers::{IndexesLenTimeMinimizerScheduler, QueueScheduler};
use libafl::stages::{GeneralizationStage, ShadowTracingStage, StdMutationalStage};
use libafl::state::{HasCorpus, HasMaxSize, StdState};
use libafl::{Error, Fuzzer, StdFuzzer, feedback_or, feedbacks::TimeFeedback};
use libafl_bolts::rands::StdRand;
use libafl_bolts::tuples::tuple_list;
use libafl_targets::CmpLogObserver;

use crate::{MAX_LEN, edges, save};

pub fn fuzz(run: &dyn Fn(&[u8]), seeds: &Path, corpus: &Path) -> Result<(), Error> {
    let (edges, time) = (edges().track_indices().track_novelties(), TimeObserver::new("time"));
    let mut feedback = feedback_or!(MaxMapFeedback::new(&edges), TimeFeedback::new(&time));
    let mut objective = CrashFeedback::new();
    let kept = InMemoryCorpus::<BytesInput>::new();
    let crashes = OnDiskCorpus::no_meta(corpus.with_extension("crashes"))?;
    let mut state = StdState::new(StdRand::new(), kept, crashes, &mut feedback, &mut objective)?;
    state.set_max_size(MAX_LEN);

    let grimoire = tuple_list!(
        GrimoireExtensionMutator::new(),
        GrimoireRecursiveReplacementMutator::new(),
        GrimoireStringReplacementMutator::new(),
        GrimoireRandomDeleteMutator::new(),
        GrimoireRandomDeleteMutator::new(),
    );
    let mut stages = tuple_list!(
        GeneralizationStage::new(&edges),
        ShadowTracingStage::new(),
        StdMutationalStage::new(HavocScheduledMutator::new(tuple_list!(I2SRandReplace::new()))),
        StdMutationalStage::new(HavocScheduledMutator::new(havoc_mutations())),
        StdMutationalStage::<_, _, _, BytesInput, _, _, _>::transforming(
            HavocScheduledMutator::with_max_stack_pow(grimoire, 3)
        ),
    );
    let scheduler = IndexesLenTimeMinimizerScheduler::new(&edges, QueueScheduler::new());
    let (mut fuzzer, mut events) =
        (StdFuzzer::new(scheduler, feedback, objective), NopEventManager::new());
    let executor = InProcessExecutor::builder()
        .harness(|input: &BytesInput| {
            run(input.as_ref());
            ExitKind::Ok
        })
        .observers(tuple_list!(edges, time))
        .fuzzer(&mut fuzzer)
        .state(&mut state)
        .event_mgr(&mut events)
        .build()?;
    let mut executor =
        ShadowExecutor::new(executor, tuple_list!(CmpLogObserver::new("cmplog", true)));
    state.load_initial_inputs(
        &mut fuzzer,
        &mut executor,
        &mut events,
        &[seeds.into(), corpus.into()],
    )?;

    let mut saved = state.corpus().count();
    loop {
        fuzzer.fuzz_one(&mut stages, &mut executor, &mut state, &mut events)?;
        for number in saved..state.corpus().count() {
            save(
                corpus,
                number,
                state.corpus().cloned_input_for_id(state.corpus().nth(number))?.as_ref(),
            )?;
        }
        saved = state.corpus().count();
    }
}
