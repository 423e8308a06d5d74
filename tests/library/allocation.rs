//! The mutator's usual path allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use arvada_fuzz::Mutator;

use crate::{LISTS, grammar};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn chains_of_mutations_on_known_inputs_stop_allocating() {
    let mut mutator = Mutator::new(grammar(LISTS)).with_words(vec![b"word".to_vec()]);
    let mut buffer = [0; 200];
    let mut allocations_in = |chains: std::ops::Range<u32>| {
        let before = ALLOCATIONS.get();
        for chain in chains {
            let entry = ["[1,[23,4],[]]", "[5,?6]"][chain as usize % 2].as_bytes();
            buffer[..entry.len()].copy_from_slice(entry);
            (0..5).fold(entry.len(), |size, step| {
                mutator.mutate(&mut buffer, size, 200, 5 * chain + step, &mut |_, size, _| {
                    size.div_ceil(2)
                })
            });
        }
        ALLOCATIONS.get() - before
    };
    assert!(allocations_in(0..20_000) > 0);
    // A buffer may still meet its largest input.
    assert!(allocations_in(20_000..40_000) < 10);
}
