//! What a table has counted in the last five minutes, and the estimate of the reads that it saved.

use serde_json::{Value, json};

use super::{Counters, Event, Reason};

const PERIOD_SECONDS: u32 = 60;
/// The oldest is five minutes old when the newest is taken.
const SAMPLES: usize = 6;
const EVENTS: [Event; 4] = [Event::Miss, Event::Invalidation, Event::Eviction, Event::SavedRead];
/// The share of fills that read a file is that of about this many.
const FILLS_WEIGHED: u64 = 256;

/// The low halves of some counters, which are enough for their growth in a few minutes.
#[derive(Clone, Copy)]
struct Sample {
    second: u32,
    hits: u32,
    events: [u32; EVENTS.len()],
    pass_throughs: [u32; Reason::ALL.len()],
}

impl Sample {
    fn of(counters: &Counters, second: u32) -> Self {
        Self {
            second,
            hits: counters.hits() as u32,
            events: EVENTS.map(|event| counters.events(event) as u32),
            pass_throughs: std::array::from_fn(|at| counters.pass_throughs(Reason::ALL[at]) as u32),
        }
    }
}

/// The counts of a few minutes, of one table or of several.
#[derive(Default)]
pub struct Growth {
    seconds: u32,
    counters: Counters,
}

impl Growth {
    pub fn add(&mut self, other: &Self) {
        self.seconds = self.seconds.max(other.seconds);
        self.counters.add(&other.counters);
    }

    pub fn report(&self) -> Value {
        let counters = &self.counters;
        let passed =
            Reason::ALL.iter().map(|&reason| (reason.name(), counters.pass_throughs(reason)));
        let mut report = json!({
            "seconds": self.seconds,
            "gets": counters.gets(),
            "hits": counters.hits(),
            "served_ratio": counters.served_ratio(),
            "pass_throughs": passed.filter(|&(_, gets)| gets > 0).collect::<Value>(),
        });
        EVENTS.iter().for_each(|&event| report[event.name()] = counters.events(event).into());
        report
    }
}

#[derive(Default)]
pub struct Recent {
    /// Oldest first; none before the table's first second.
    samples: Option<[Sample; SAMPLES]>,
    savings: Savings,
}

impl Recent {
    /// To be called about every second.
    pub fn tick(&mut self, counters: &Counters, second: u32) {
        self.savings.update(counters);
        let start = || [Sample::of(&Counters::default(), second); SAMPLES];
        let samples = self.samples.get_or_insert_with(start);
        let periods = (second - samples[SAMPLES - 1].second) / PERIOD_SECONDS;
        for _ in 0..periods.min(SAMPLES as u32) {
            samples.rotate_left(1);
            samples[SAMPLES - 1] = Sample::of(counters, second);
        }
    }

    pub fn growth(&mut self, counters: &Counters, second: u32) -> Growth {
        self.tick(counters, second);
        let (Some([then, ..]), now) = (self.samples, Sample::of(counters, second)) else {
            return Growth::default();
        };
        let grown = Counters::default();
        grown.hits[0].queued.store(now.hits.wrapping_sub(then.hits).into(), super::Relaxed);
        for (at, &event) in EVENTS.iter().enumerate() {
            grown.count(event, now.events[at].wrapping_sub(then.events[at]).into());
        }
        for (at, &reason) in Reason::ALL.iter().enumerate() {
            grown.count_pass_throughs(
                reason,
                now.pass_throughs[at].wrapping_sub(then.pass_throughs[at]).into(),
            );
        }
        Growth { seconds: now.second - then.second, counters: grown }
    }
}

/// A hit is taken to save a read of a file as often as the latest misses made one.
#[derive(Default)]
struct Savings {
    hits: u64,
    misses: u64,
    file_misses: u64,
    file_share: f64,
    /// Less than one read, not yet counted.
    remainder: f64,
}

impl Savings {
    fn update(&mut self, counters: &Counters) {
        let growth = |seen: &mut u64, now: u64| now.saturating_sub(std::mem::replace(seen, now));
        let weight = (self.misses.min(FILLS_WEIGHED)) as f64;
        let (misses, file_misses) = counters.store_reads();
        let misses = growth(&mut self.misses, misses) as f64;
        let file_misses = growth(&mut self.file_misses, file_misses) as f64;
        if misses > 0.0 {
            self.file_share = (self.file_share * weight + file_misses) / (weight + misses);
        }
        let hits = growth(&mut self.hits, counters.hits()) as f64;
        let saved = self.remainder + hits * self.file_share.min(1.0);
        counters.count(Event::SavedRead, saved as u64);
        self.remainder = saved.fract();
    }
}
