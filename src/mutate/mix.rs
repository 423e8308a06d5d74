//! How often each operator is used, which follows what it has lately found on this target.

use super::operators::{FUZZING, Operator};
use crate::grammar::generate::{Dice, Random};

const COUNT: usize = FUZZING.len();

/// The chances are worked out anew after this many mutations.
const PERIOD: u32 = 2048;

/// All figures are halved once the rewards or the periods since the last time reach these, so that
/// the mix follows the campaign, and drifts back to where it began when nothing is found.
const MEMORY: (f32, u32) = (150.0, 200);

/// An operator is taken to have earned this much at the average rate, before what it really has.
const DOUBT: f32 = 2.0;

/// The bounds on how far an operator's weight is scaled.
const SCALES: [f32; 2] = [0.08, 6.0];

pub(super) struct Mix {
    priors: [f32; COUNT],
    rewards: [f32; COUNT],
    costs: [f32; COUNT],
    /// The index of an operator for each equal share of the chances.
    wheel: [u8; 256],
    mutations: u32,
    periods: u32,
}

impl Mix {
    pub fn new(is_used: impl Fn(Operator) -> bool) -> Self {
        let priors = FUZZING.map(|(operator, weight)| if is_used(operator) { weight } else { 0.0 });
        let mut mix = Self {
            priors,
            rewards: [0.0; COUNT],
            costs: [0.0; COUNT],
            wheel: [0; 256],
            mutations: 0,
            periods: 0,
        };
        mix.weigh();
        mix
    }

    /// An index into [`FUZZING`].
    pub fn draw(&self, random: &mut Random) -> usize {
        self.wheel[random.below(self.wheel.len())].into()
    }

    /// Notes a run, with its time or what stands in for that.
    pub fn charge(&mut self, operator: usize, cost: f32) {
        self.costs[operator] += cost;
        self.mutations += 1;
        if self.mutations.is_multiple_of(PERIOD) {
            self.periods += 1;
            if self.rewards.iter().sum::<f32>() >= MEMORY.0 || self.periods >= MEMORY.1 {
                self.rewards.iter_mut().chain(&mut self.costs).for_each(|figure| *figure /= 2.0);
                self.periods = 0;
            }
            self.weigh();
        }
    }

    pub fn reward(&mut self, operator: usize, reward: f32) {
        self.rewards[operator] += reward;
    }

    fn weigh(&mut self) {
        let rate = self.rewards.iter().sum::<f32>() / self.costs.iter().sum::<f32>().max(1.0);
        let weights: [f32; COUNT] = std::array::from_fn(|index| {
            let merit = (self.rewards[index] + DOUBT) / (rate * self.costs[index] + DOUBT);
            self.priors[index] * (merit * merit).clamp(SCALES[0], SCALES[1])
        });
        // Every operator in use keeps one share, so that it can come back.
        let spare = (self.wheel.len() - COUNT) as f32 / weights.iter().sum::<f32>();
        let shares =
            weights.iter().map(|&weight| usize::from(weight > 0.0) + (weight * spare) as usize);
        let mut slots =
            shares.enumerate().flat_map(|(index, shares)| std::iter::repeat_n(index as u8, shares));
        self.wheel.fill_with(|| slots.next().unwrap_or(0));
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_mix_follows_rewards_and_returns_when_they_end() {
        let (mut mix, mut random) = (Mix::new(|_| true), Random::seed_from_u64(0));
        let share = |mix: &Mix| mix.wheel.iter().filter(|&&index| index == 6).count();
        let before = share(&mix);
        for step in 0..3_000_000 {
            let operator = mix.draw(&mut random);
            mix.charge(operator, 10.0);
            mix.reward(operator, f32::from(step < 100_000 && operator == 6 && step % 10 == 0));
            assert!(step != 100_000 || share(&mix) > 10 * before && mix.wheel.contains(&19));
        }
        assert!(share(&mix) <= 2 * before);
    }
}
