//! A near table's records from a key downwards: the lower half of a `nearest` query.

use super::merge::{Backward, Forward, NearRecord};
use super::view::NearView;
use crate::format::Damage;
use crate::segment::Tracer;

/// Keys descend, but the records of one key still come oldest first.
pub(crate) struct Descent<'a, T = ()> {
    keys: Backward<'a, T>,
    /// The next record, once it has been read. Outside a group it is its key's newest.
    next: Option<NearRecord<'a>>,
    /// The rest of a key that has several records.
    group: Option<Box<Forward<'a, T>>>,
    /// The key of that group, while it lasts.
    group_key: Option<u64>,
    tracer: T,
}

impl<'a, T: Tracer> Descent<'a, T> {
    #[inline(always)]
    pub(crate) fn new(view: NearView<'a>, tracer: T) -> Self {
        Self {
            keys: Backward::new(view, tracer),
            next: None,
            group: None,
            group_key: None,
            tracer,
        }
    }

    /// Starts below `key`, whose pages have just been fetched.
    #[inline]
    pub(crate) fn start(&mut self, key: u64) -> Result<(), Damage> {
        key.checked_sub(1)
            .map_or(Ok(()), |high| self.keys.start(0..=high, false))
    }

    /// The key of the next record. A caller who wants the record then calls [`Self::take`].
    #[inline]
    pub(crate) fn peek(&mut self) -> Result<Option<u64>, Damage> {
        if self.next.is_none()
            && let (Some(key), Some(group)) = (self.group_key, &mut self.group)
        {
            self.next = group.next()?;
            if self.next.is_none() {
                self.group_key = None;
                self.keys.skip_key(key)?;
            }
        }
        if self.next.is_none() {
            self.next = self.keys.next()?;
        }
        Ok(self.next.map(|(key, _)| key))
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Result<Option<NearRecord<'a>>, Damage> {
        let record = self.next.take();
        let (Some((key, _)), None) = (record, self.group_key) else {
            return Ok(record);
        };
        self.next = self.keys.next()?;
        match self.next {
            Some((older, _)) if older == key => self.enter_group(key),
            _ => Ok(record),
        }
    }

    pub(crate) fn stop(&mut self) {
        self.keys.stop();
        (self.next, self.group_key) = (None, None);
    }

    fn enter_group(&mut self, key: u64) -> Result<Option<NearRecord<'a>>, Damage> {
        let new = || Box::new(Forward::new(self.keys.view(), self.tracer));
        let group = self.group.get_or_insert_with(new);
        (self.next, self.group_key) = (None, Some(key));
        group.start(key..=key, false)?;
        group.next()
    }
}
