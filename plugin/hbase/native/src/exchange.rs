//! The hot calls. Each thread has one [`Exchange`], so that none of them allocates.

use std::cell::RefCell;

use rowcache_abi::call::{
    GET_NO_WAIT, GET_REPEATED, GET_UNCOUNTED, REPORT_SERVED, REPORT_TOO_LARGE, STATUS_ANSWERED,
    STATUS_FILL, STATUS_PASS, STATUS_REFUSED, STATUS_VERIFY,
};
use rowcache_abi::load::Region;
use rowcache_abi::{FamilyQuery, Get, Outcome, RowPut, Slice, TimeRange};
use smallvec::SmallVec;

use crate::key_values::{Encoded, KeyValues};
use crate::request::{Few, Request, ticket_bytes};

/// A server has hundreds of handler threads, so none keeps more than this in a buffer.
const KEPT_BYTES: usize = 64 << 10;

/// What Java is to do next. The numbers are those of its `Abi.Status`.
#[derive(Clone, Copy)]
#[repr(u32)]
enum Next {
    Pass = STATUS_PASS,
    Answer = STATUS_ANSWERED,
    Fill = STATUS_FILL,
    Verify = STATUS_VERIFY,
    /// The answer to a fill is every cell that was read, which Java still has.
    AnswerAsRead = STATUS_REFUSED + 1,
}

/// The end of a call: what to do next, with an answer or a ticket in [`Exchange::output`].
#[derive(Clone, Copy)]
pub struct Reply(Next, Encoded);

impl Reply {
    const PASS: Self = Self(Next::Pass, Encoded { bytes: 0, cells: 0 });

    /// The output's length in the low 32 bits, its cells in the next 28, and [`Next`] above.
    pub fn packed(self) -> i64 {
        (self.0 as i64) << 60 | (self.1.cells as i64) << 32 | self.1.bytes as i64
    }

    /// The length of the output.
    pub fn output_len(self) -> usize {
        self.1.bytes
    }
}

/// One thread's buffers.
#[derive(Default)]
pub struct Exchange {
    /// Java's bytes, for the next call.
    pub request: Vec<u8>,
    read: Vec<u8>,
    answer: Vec<u8>,
    key_values: KeyValues,
}

impl Exchange {
    /// Lends this thread's exchange.
    #[inline]
    pub fn with<R>(call: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static EXCHANGE: RefCell<Exchange> = RefCell::default());
        EXCHANGE.with_borrow_mut(call)
    }

    /// Offers the Get in `request`.
    #[inline]
    pub fn get(&mut self, region: &Region) -> Reply {
        let Self { request, answer, key_values, .. } = self;
        answer.clear();
        Request(request).with_get(|get, _| {
            // Java sets this flag if it may yet discard the answer. Other hits are final once they
            // are encoded, and counting them here saves Java a second call.
            let java_settles = get.flags & GET_UNCOUNTED != 0;
            get.flags |= GET_UNCOUNTED;
            let (next, ticket) = match region.get(get, answer) {
                Outcome::Answered => {
                    let reply = answered(get, answer, key_values);
                    match reply.0 {
                        _ if get.flags & (GET_REPEATED | GET_NO_WAIT) != 0 => {}
                        Next::Pass => region.settle(REPORT_TOO_LARGE),
                        _ if java_settles => {}
                        _ => region.settle(REPORT_SERVED),
                    }
                    return reply;
                }
                Outcome::Fill(ticket) => (Next::Fill, ticket),
                Outcome::Verify(ticket) => (Next::Verify, ticket),
                Outcome::Pass | Outcome::Refused => return Reply::PASS,
            };
            let ticket = ticket_bytes(ticket);
            let bytes = size_of_val(&ticket);
            key_values.out.resize(key_values.out.len().max(bytes), 0);
            key_values.out[..bytes].copy_from_slice(ticket.as_flattened());
            Reply(next, Encoded { bytes, cells: 0 })
        })
    }

    /// Asks whether a Get of the row and the family in `request` is to be offered.
    #[inline]
    pub fn wants(&mut self, region: &Region) -> Reply {
        let is_wanted = region.wants(&Request(&self.request).row_and_family());
        Reply(if is_wanted { Next::Answer } else { Next::Pass }, Encoded::default())
    }

    /// Hands over the Get and the whole families in `request`.
    pub fn fill(&mut self, region: &Region) -> Reply {
        let Self { request, read, answer, key_values } = self;
        answer.clear();
        Request(request).with_get(|get, rest| {
            let (store_read, families) = rest.store_read(read);
            let is_answered = region.fill(get, &store_read, &families, answer);
            drop(families);
            if !is_answered {
                Reply::PASS
            } else if answer == read {
                Reply(Next::AnswerAsRead, Encoded::default())
            } else {
                answered(get, answer, key_values)
            }
        })
    }

    /// Says which rows, each with a family or none, are about to be read.
    pub fn prefetch(&mut self, region: &Region) -> Reply {
        self.with_rows_ahead(|gets| region.prefetch(gets));
        Reply::PASS
    }

    /// Asks whether those rows are worth offering from a thread that must not wait.
    pub fn can_answer_now(&mut self, region: &Region) -> Reply {
        let can = self.with_rows_ahead(|gets| region.can_answer_now(gets));
        Reply(if can { Next::Answer } else { Next::Pass }, Encoded::default())
    }

    fn with_rows_ahead<R>(&self, call: impl FnOnce(&[Get]) -> R) -> R {
        let rows = Request(&self.request).writes();
        let (qualifiers, time_range) = (Slice::default(), TimeRange::ALL);
        let queries =
            rows.iter().map(|row| FamilyQuery { name: row.family, qualifiers, time_range });
        let queries: SmallVec<[_; 16]> = queries.collect();
        let gets = rows.iter().zip(queries.chunks(1)).map(|(row, query)| Get {
            families: query[..usize::from(!row.family.is_empty())].into(),
            ..Get::whole_row(&row.row, i64::MIN)
        });
        call(&gets.collect::<SmallVec<[_; 16]>>())
    }

    /// Opens the bracket around the writes in `request`, and asks whether their cells are awaited.
    pub fn before_writes(&mut self, region: &Region) -> Reply {
        let writes = Request(&self.request).writes();
        region.before_writes(&writes);
        Reply(
            if region.awaits_cells(&writes) { Next::Fill } else { Next::Pass },
            Encoded::default(),
        )
    }

    /// Closes the bracket around the writes in `request`.
    pub fn after_writes(&mut self, region: &Region) -> Reply {
        region.after_writes(&Request(&self.request).writes());
        Reply::PASS
    }

    /// The same for writes that only added cells.
    pub fn after_puts(&mut self, region: &Region) -> Reply {
        let writes = Request(&self.request).writes();
        region.after_puts(&writes.into_iter().map(RowPut::without_cells).collect::<Few<_>>());
        Reply::PASS
    }

    /// The same for the puts in `request`, which has their cells.
    pub fn after_puts_with_cells(&mut self, region: &Region) -> Reply {
        region.after_puts(&Request(&self.request).puts(&mut self.read));
        Reply::PASS
    }

    /// The first `len` bytes that the last call left for Java.
    #[inline]
    pub fn output(&self, len: usize) -> &[u8] {
        &self.key_values.out[..len]
    }

    /// Frees the buffers if a large call grew them. The output is gone afterwards.
    #[inline]
    pub fn trim(&mut self) {
        let buffers = [&self.request, &self.read, &self.answer, &self.key_values.out];
        if buffers.iter().any(|buffer| buffer.capacity() > KEPT_BYTES) {
            *self = Self::default();
        }
    }
}

#[inline]
fn answered(get: &Get, answer: &mut Vec<u8>, key_values: &mut KeyValues) -> Reply {
    key_values.encode(&get.row, answer).map_or(Reply::PASS, |encoded| Reply(Next::Answer, encoded))
}
