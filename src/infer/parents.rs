//! Finds files that are valid, among any number that are not.
//!
//! A *door* is an edge that light damage often makes an input take, and seldom makes it leave: the
//! place where errors are handed back. A valid file takes no door, but its damaged copies do. It
//! does no harm to miss some valid files here, as the verdict is drawn wider afterwards.

use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::damage::Damage;
use super::{Files, Target, spread};
use crate::OracleError;
use crate::grammar::generate::Random;

const MAX_CHOSEN: usize = 600;
const MAX_OTHERS: usize = 900;

/// To a scrap that a fuzzer left, any damage is heavy, and its mere length may look like a door.
const MIN_OTHER_LEN: usize = 8;

/// Longer files are used only if there are no others.
const MAX_LEN: usize = 8 << 10;

/// The damaged copies of all files together, within the bounds for one file below.
const CHILDREN: usize = 3000;
const CHILDREN_EACH: [usize; 2] = [6, 300];

/// A door's rate of being entered must exceed its rate of being left by this much.
const MIN_DRIFT: f64 = 0.15;

/// With this many files that are surely valid, the doubtful ones are not needed.
const ENOUGH: usize = 3;

const MAX_DOORS: usize = 4;

/// How many of the best candidates for a door are looked up in the debug information.
const LOOKED_UP: usize = 40;

struct Parent<'f> {
    text: &'f [u8],
    is_chosen: bool,
    edges: Vec<u32>,
    children: Vec<Change>,
}

/// How the edges of a damaged copy differ from its parent's.
struct Change {
    gained: Vec<u32>,
    lost: Vec<u32>,
}

fn has(edges: &[u32], edge: u32) -> bool {
    edges.binary_search(&edge).is_ok()
}

/// The valid files, and whether the drop of an error vouches for them.
pub fn find<'f>(
    files: &Files<'f>,
    target: &mut Target,
    random: &mut Random,
    deadline: Instant,
) -> Result<(Vec<&'f [u8]>, bool), OracleError> {
    let mut parents = breed(files, target, random, deadline)?;
    let (doors, is_named) = find_doors(&mut parents, target)?;
    if doors.is_empty() {
        parents.retain(|parent| parent.is_chosen);
    } else {
        parents.retain(|parent| {
            let fails = |child: &&Change| doors.iter().any(|&door| has(&child.gained, door));
            5 * parent.children.iter().filter(fails).count() > parent.children.len()
        });
    }
    // What a fuzzer left may fail in a rare way that has no known door.
    if parents.iter().filter(|parent| parent.is_chosen).count() >= ENOUGH {
        parents.retain(|parent| parent.is_chosen);
    } else {
        drop_those_with_errors(&mut parents, target)?;
    }
    if let Some(edge) = most_fragile(&parents, &target.loops) {
        parents.retain(|parent| has(&parent.edges, edge));
    }
    Ok((parents.iter().map(|parent| parent.text).collect(), is_named))
}

/// Finds the doors one by one, and drops the parents that take them. Also says whether one of them
/// is known to drop an error.
fn find_doors(
    parents: &mut Vec<Parent>,
    target: &mut Target,
) -> Result<(Vec<u32>, bool), OracleError> {
    let mut doors = Vec::new();
    for _ in 0..MAX_DOORS {
        let candidates = next_doors(parents, &doors);
        // A door that is known to drop an error comes with all the others, one for each kind.
        let mut named = Vec::new();
        for &(door, _) in candidates.iter().take(LOOKED_UP) {
            if named.is_empty() {
                named = target.tracer.error_drop(door)?;
            }
        }
        let is_last = !named.is_empty();
        let mut new = named;
        let outside_loops = candidates.iter().filter(|(door, _)| !target.loops.contains(door));
        new.extend(outside_loops.clone().take(usize::from(!is_last)).map(|(door, _)| door));
        // An edge that the same children enter may lie further on, where rarer failures join.
        let has_failed = |child: &&Change| new.iter().any(|&door| has(&child.gained, door));
        let failed: Vec<&Change> =
            parents.iter().flat_map(|parent| &parent.children).filter(has_failed).collect();
        let is_twin = |&&(door, entered): &&(u32, usize)| {
            let both = failed.iter().filter(|child| has(&child.gained, door)).count();
            10 * both >= 9 * entered && 2 * both >= failed.len()
        };
        let twins: Vec<u32> =
            outside_loops.take(LOOKED_UP).filter(is_twin).map(|(door, _)| *door).collect();
        new.extend(twins);
        let takes = |parent: &Parent, door: u32| has(&parent.edges, door);
        // The drop may begin with a test that successes take as well.
        let new: Vec<u32> = new
            .into_iter()
            .filter(|&door| !parents.iter().all(|parent| takes(parent, door)))
            .collect();
        parents.retain(|parent| !new.iter().any(|&door| takes(parent, door)));
        doors.extend(&new);
        if is_last || new.is_empty() {
            return Ok((doors, is_last && !new.is_empty()));
        }
    }
    Ok((doors, false))
}

/// Leaves out the parents that are seen to drop an error, unless too few others would be left.
fn drop_those_with_errors(
    parents: &mut Vec<Parent>,
    target: &mut Target,
) -> Result<(), OracleError> {
    let mut dropping = Vec::new();
    for (edge, flow) in flows(parents, &[]) {
        if flow.inside > 0 && !target.loops.contains(&edge) && !dropping.contains(&edge) {
            dropping.extend(target.tracer.error_drop(edge)?);
        }
    }
    for edge in dropping {
        if parents.iter().filter(|parent| !has(&parent.edges, edge)).count() >= ENOUGH {
            parents.retain(|parent| !has(&parent.edges, edge));
        }
    }
    Ok(())
}

/// Traces a selection of the files, and lightly damaged copies of each.
fn breed<'f>(
    files: &Files<'f>,
    target: &mut Target,
    random: &mut Random,
    deadline: Instant,
) -> Result<Vec<Parent<'f>>, OracleError> {
    let shortest = files.all().map(<[u8]>::len).filter(|&len| len > 0).min().unwrap_or(0);
    let select = |group: &[&'f [u8]], count: usize, is_chosen: bool| {
        let is_handy = |file: &&[u8]| {
            (if is_chosen { 1 } else { MIN_OTHER_LEN }..=MAX_LEN.max(2 * shortest))
                .contains(&file.len())
        };
        let handy: Vec<&[u8]> = group.iter().copied().filter(is_handy).collect();
        spread(&handy, count).map(|file| (file, is_chosen)).collect::<Vec<_>>()
    };
    let mut selected = select(&files.chosen, MAX_CHOSEN, true);
    selected.extend(
        files
            .variants
            .iter()
            .filter(|variant| variant.len() <= MAX_LEN)
            .map(|&variant| (variant, false)),
    );
    selected.extend(select(&files.others, MAX_OTHERS, false));
    let mut seen = FxHashSet::default();
    selected.retain(|(file, _)| seen.insert(*file));

    let each = (CHILDREN / selected.len().max(1)).clamp(CHILDREN_EACH[0], CHILDREN_EACH[1]);
    let mut parents = Vec::new();
    for (text, is_chosen) in selected {
        // The first run may take edges that set something up once.
        target.trace(text)?;
        let Some(edges) = target.trace(text)? else { continue };
        // A file that is turned away for its size or encoding takes no door either.
        if target.trace(&vec![0xff; text.len()])?.as_ref() == Some(&edges) {
            continue;
        }
        let mut children = Vec::new();
        for damage in Damage::LIGHT.iter().cycle().take(each) {
            if children.len() >= CHILDREN_EACH[0] && Instant::now() > deadline {
                break;
            }
            let Some(theirs) = target.trace(&damage.apply(text, random))? else { continue };
            let only_in =
                |a: &[u32], b: &[u32]| a.iter().copied().filter(|&edge| !has(b, edge)).collect();
            children
                .push(Change { gained: only_in(&theirs, &edges), lost: only_in(&edges, &theirs) });
        }
        parents.push(Parent { text, is_chosen, edges, children });
        if Instant::now() > deadline {
            break;
        }
    }
    Ok(parents)
}

/// What damage does to one edge, counted in children.
#[derive(Clone, Copy, Default)]
struct Flow {
    /// The children of the parents that take the edge.
    inside: usize,
    left: usize,
    entered: usize,
    /// Those that entered, but also took a door that is known.
    overlap: usize,
    /// The parents that have a child that enters, and all their children.
    near_parents: usize,
    near: usize,
    /// The chosen files that take the edge.
    chosen_inside: usize,
}

fn flows(parents: &[Parent], doors: &[u32]) -> Vec<(u32, Flow)> {
    let mut flows: FxHashMap<u32, Flow> = FxHashMap::default();
    for parent in parents {
        let count = parent.children.len();
        for &edge in &parent.edges {
            let flow = flows.entry(edge).or_default();
            flow.inside += count;
            flow.chosen_inside += usize::from(parent.is_chosen);
        }
        let mut entered = FxHashSet::default();
        for child in &parent.children {
            let has_failed = doors.iter().any(|&door| has(&child.gained, door));
            child.lost.iter().for_each(|&edge| flows.entry(edge).or_default().left += 1);
            for &edge in &child.gained {
                let flow = flows.entry(edge).or_default();
                flow.entered += 1;
                flow.overlap += usize::from(has_failed);
                if entered.insert(edge) {
                    flow.near_parents += 1;
                    flow.near += count;
                }
            }
        }
    }
    let mut flows = Vec::from_iter(flows);
    flows.sort_unstable_by_key(|(edge, _)| *edge);
    flows
}

/// The candidates for the next door, best first, with how many children enter each.
/// An input fails only once, so doors do not overlap.
fn next_doors(parents: &[Parent], doors: &[u32]) -> Vec<(u32, usize)> {
    let total: usize = parents.iter().map(|parent| parent.children.len()).sum();
    let chosen = parents.iter().filter(|parent| parent.is_chosen).count().max(1) as f64;
    // This many children that did not move are imagined, so that a few cannot make a door.
    let doubt = (total / 50).max(12) as f64;
    let drift = |flow: &Flow| {
        flow.entered as f64 / (flow.near as f64 + doubt)
            - 2.0 * flow.left as f64 / (flow.inside as f64 + doubt)
    };
    // A common feature is one-way too, but only for the few files that lack it.
    let merit = |flow: &Flow| {
        let witnesses = flow.near_parents as f64;
        drift(flow) * witnesses / (witnesses + 3.0) * (2.0 - flow.chosen_inside as f64 / chosen)
    };
    let mut flows = flows(parents, doors);
    flows.retain(|(_, flow)| drift(flow) >= MIN_DRIFT && 20 * flow.overlap <= flow.entered);
    flows.sort_by(|a, b| merit(&b.1).total_cmp(&merit(&a.1)));
    flows.into_iter().map(|(edge, flow)| (edge, flow.entered)).collect()
}

/// The edge that damage takes from the most inputs. Files that lack it are under suspicion.
fn most_fragile(parents: &[Parent], loops: &FxHashSet<u32>) -> Option<u32> {
    let total: usize = parents.iter().map(|parent| parent.children.len()).sum();
    let shared = flows(parents, &[])
        .into_iter()
        .filter(|(edge, flow)| !loops.contains(edge) && 2 * flow.inside >= total);
    shared.max_by_key(|(_, flow)| flow.left.saturating_sub(flow.entered)).map(|(edge, _)| edge)
}
