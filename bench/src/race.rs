//! Times several ways of doing one thing, in turns, so that all meet the same machine.

use std::time::{Duration, Instant};

use anyhow::Result;

const MOST_ROUNDS: usize = 2000;
/// eXist-db keeps a compiled query only once it has come a few times.
const WARMING_ROUNDS: usize = 6;

pub struct Sample {
    pub time: Duration,
    /// A number, or elements end to end.
    pub xml: String,
}

impl Sample {
    pub fn of(work: impl FnOnce() -> Result<String>) -> Result<Self> {
        let (xml, time) = timed(work);
        Ok(Self { time, xml: xml? })
    }
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let began = Instant::now();
    (work(), began.elapsed())
}

/// A request ran into xveil's limit on time or work. Its time counts as infinite.
#[derive(Debug)]
pub struct OverLimit;

impl std::fmt::Display for OverLimit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("over the limit")
    }
}

/// Does the work of a numbered round, and gives the time that it took.
pub type Side<'a> = Box<dyn FnMut(usize) -> Result<Duration> + 'a>;

#[derive(Clone, Copy)]
pub struct Pace {
    /// Rounds go on for this long, after a third of it in rounds that don't count. Those go on
    /// for up to four times as long, if they are so few.
    pub time: Duration,
    pub fewest_rounds: usize,
}

impl Pace {
    pub fn times(self, factor: u32) -> Self {
        Self { time: self.time * factor, ..self }
    }

    /// Each side's median time in seconds. Every round runs the sides in a new order.
    pub fn race(self, mut sides: Vec<Side>) -> Result<Vec<f64>> {
        let mut times = vec![Vec::new(); sides.len()];
        let mut running: Vec<usize> = (0..sides.len()).collect();
        let (mut random, mut round) = (fastrand::Rng::with_seed(1), 0);
        for (time, fewest) in [(self.time / 3, 0), (self.time, self.fewest_rounds)] {
            // A single round that took all the time is too dear to throw away.
            let is_kept = round == 1 && times.iter().flatten().sum::<f64>() > time.as_secs_f64();
            let fewest = if is_kept { fewest - 1 } else { fewest };
            if !is_kept {
                times.iter_mut().for_each(Vec::clear);
            }
            let (began, first) = (Instant::now(), round);
            let is_cold =
                |round| fewest == 0 && round < WARMING_ROUNDS && began.elapsed() < self.time * 4;
            while round < first + fewest
                || is_cold(round)
                || began.elapsed() < time && round < first + MOST_ROUNDS
            {
                random.shuffle(&mut running);
                for side in running.clone() {
                    match sides[side](round) {
                        Ok(time) => times[side].push(time.as_secs_f64()),
                        Err(error) if error.is::<OverLimit>() => {
                            running.retain(|other| *other != side)
                        }
                        Err(error) => return Err(error),
                    }
                }
                round += 1;
            }
        }
        let result =
            |side| if running.contains(&side) { median(&times[side]) } else { f64::INFINITY };
        Ok((0..sides.len()).map(result).collect())
    }
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    match sorted.len() {
        0 => f64::NAN,
        count => (sorted[(count - 1) / 2] + sorted[count / 2]) / 2.0,
    }
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

pub fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

pub fn greatest(values: &[f64]) -> f64 {
    values.iter().copied().max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use anyhow::anyhow;

    use super::*;

    #[test]
    fn gives_medians_and_drops_a_side_that_is_over_the_limit() {
        let steady: Side = Box::new(|round| Ok(Duration::from_secs([9, 1, 2][round])));
        let slow: Side = Box::new(|round| {
            assert_eq!(round, 0);
            Err(anyhow!(OverLimit))
        });
        let pace = Pace { time: Duration::ZERO, fewest_rounds: 3 };
        assert_eq!(pace.race(vec![steady, slow]).unwrap(), [2.0, f64::INFINITY]);
        assert!(pace.race(vec![Box::new(|_| Err(anyhow!("broken")))]).is_err());
    }
}
