//! Sequences. A clone or a part of one shares its items, and a range of integers stores none.

use std::fmt;
use std::rc::Rc;

use super::Item;
use crate::atomic::Atomic;
use crate::memory::OVERHEAD;
use crate::{Error, Held, Limit, Meter, Result};

/// A sequence may be a range of 2^63 integers: a loop over one must spend steps of the meter.
#[derive(Clone, Default)]
pub struct Sequence(Form);

/// `Many` and `Range` have at least two items.
#[derive(Clone, Default)]
enum Form {
    #[default]
    Empty,
    One(Item),
    Many {
        stored: Rc<Stored>,
        start: u32,
        len: u32,
    },
    Range {
        first: i64,
        len: usize,
    },
}

struct Stored {
    items: Vec<Item>,
    _held: Held,
}

impl Sequence {
    pub const EMPTY: Self = Self(Form::Empty);

    /// `first to last`
    pub fn range(first: i64, last: i64) -> Result<Self> {
        match i64::try_from((i128::from(last) - i128::from(first) + 1).max(0)) {
            Ok(len) => Ok(Self::counting(first, len as usize)),
            Err(_) => Err(Error::limit(Limit::Memory, "the range has too many integers")),
        }
    }

    fn counting(first: i64, len: usize) -> Self {
        match len {
            0 => Self::EMPTY,
            1 => first.into(),
            _ => Self(Form::Range { first, len }),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self.0 {
            Form::Empty => 0,
            Form::One(_) => 1,
            Form::Many { len, .. } => len as usize,
            Form::Range { len, .. } => len,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Form::Empty)
    }

    /// The items, unless this is a range.
    #[inline]
    pub fn as_slice(&self) -> Option<&[Item]> {
        match &self.0 {
            Form::Empty => Some(&[]),
            Form::One(item) => Some(std::slice::from_ref(item)),
            Form::Many { stored, start, len } => {
                Some(&stored.items[*start as usize..][..*len as usize])
            }
            Form::Range { .. } => None,
        }
    }

    /// The first and last integer, if this is a range.
    pub fn as_range(&self) -> Option<(i64, i64)> {
        match self.0 {
            Form::Range { first, len } => Some((first, first + (len - 1) as i64)),
            _ => None,
        }
    }

    /// The item, if there is exactly one.
    #[inline]
    pub fn single(&self) -> Option<&Item> {
        if let Form::One(item) = &self.0 { Some(item) } else { None }
    }

    /// The item if there is exactly one, else the sequence.
    #[inline]
    pub fn into_single(self) -> Result<Item, Self> {
        if let Form::One(item) = self.0 { Ok(item) } else { Err(self) }
    }

    /// Counts from 0.
    #[inline]
    pub fn get(&self, index: usize) -> Option<Item> {
        match self.0 {
            Form::Range { first, len } => (index < len).then(|| (first + index as i64).into()),
            _ => self.as_slice()?.get(index).cloned(),
        }
    }

    #[inline]
    pub fn iter(&self) -> Iter<'_> {
        Iter { sequence: self, indexes: 0..self.len() }
    }

    /// At most `len` items from index `from` on.
    pub fn slice(&self, from: usize, len: usize) -> Self {
        let len = len.min(self.len().saturating_sub(from));
        match &self.0 {
            _ if len == 0 => Self::EMPTY,
            Form::Range { first, .. } => Self::counting(first + from as i64, len),
            Form::Many { stored, start, .. } if len > 1 => {
                let (start, len) = (start + from as u32, len as u32);
                Self(Form::Many { stored: stored.clone(), start, len })
            }
            _ => self.get(from).into(),
        }
    }

    pub fn to_vec(&self, meter: &Meter) -> Result<Vec<Item>> {
        meter.reserve(self.len().saturating_mul(size_of::<Item>()))?;
        Ok(self.iter().collect())
    }

    /// As `fn:data`.
    pub fn atomized(self, meter: &Meter) -> Result<Self> {
        let items = self.as_slice().unwrap_or_default();
        meter.spend(items.len())?;
        if items.iter().all(|item| matches!(item, Item::Atomic(_))) {
            return Ok(self);
        }
        if let [Item::Node(node)] = items {
            return Ok(node.typed_value(meter)?.into());
        }
        let mut values = SequenceBuilder::new();
        self.for_each_atomic(meter, |value| {
            values.push(value);
            Ok(())
        })?;
        Ok(values.finish())
    }

    /// Visits the atomized items, and spends a step on each.
    pub fn for_each_atomic(
        &self,
        meter: &Meter,
        mut visit: impl FnMut(Atomic) -> Result<()>,
    ) -> Result<()> {
        self.iter().try_for_each(|item| {
            meter.spend(1)?;
            item.atomize(meter, &mut visit)
        })
    }

    /// The effective boolean value.
    #[inline]
    pub fn is_true(&self) -> Result<bool> {
        match self.as_slice() {
            Some([]) => Ok(false),
            Some([Item::Node(_), ..]) => Ok(true),
            Some([Item::Atomic(value)]) => value.effective_boolean(),
            _ => Err(Error::new(
                "FORG0006",
                format!("{} is neither true nor false", self.describe()),
            )),
        }
    }

    /// For messages. It names types and counts, and quotes no value.
    pub fn describe(&self) -> String {
        match (self.get(0), self.len()) {
            (None, _) => "the empty sequence".to_owned(),
            (Some(item), 1) => item.type_name(),
            (Some(item), len) => format!("a sequence of {len} items ({}, …)", item.type_name()),
        }
    }

    /// Whether both are the same items in memory, which is cheap to tell. Equal ones may not be.
    pub(crate) fn is_identical(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Form::Empty, Form::Empty) => true,
            (Form::One(Item::Node(ours)), Form::One(Item::Node(theirs))) => ours == theirs,
            (Form::Many { .. }, Form::Many { .. }) => {
                self.as_slice().map(std::ptr::from_ref) == other.as_slice().map(std::ptr::from_ref)
            }
            _ => false,
        }
    }
}

impl From<Item> for Sequence {
    #[inline]
    fn from(item: Item) -> Self {
        Self(Form::One(item))
    }
}

impl<T: Into<Item>> From<Option<T>> for Sequence {
    #[inline]
    fn from(item: Option<T>) -> Self {
        item.map_or(Self::EMPTY, |item| Self(Form::One(item.into())))
    }
}

impl From<Vec<Item>> for Sequence {
    fn from(mut items: Vec<Item>) -> Self {
        if items.len() < 2 {
            return items.pop().into();
        }
        // The memory limit comes long before 2^32 items, which would take 96 GiB.
        let len = u32::try_from(items.len()).unwrap_or(u32::MAX);
        let held = Held::new(3 * OVERHEAD + items.capacity() * size_of::<Item>());
        Self(Form::Many { stored: Rc::new(Stored { items, _held: held }), start: 0, len })
    }
}

impl<T: Into<Item>> FromIterator<T> for Sequence {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut builder = SequenceBuilder::new();
        items.into_iter().for_each(|item| builder.push(item));
        builder.finish()
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().take(100)).finish()
    }
}

pub struct Iter<'a> {
    sequence: &'a Sequence,
    indexes: std::ops::Range<usize>,
}

impl Iterator for Iter<'_> {
    type Item = Item;

    #[inline]
    fn next(&mut self) -> Option<Item> {
        self.sequence.get(self.indexes.next()?)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indexes.size_hint()
    }
}

impl DoubleEndedIterator for Iter<'_> {
    fn next_back(&mut self) -> Option<Item> {
        self.sequence.get(self.indexes.next_back()?)
    }
}

impl ExactSizeIterator for Iter<'_> {}

impl<'a> IntoIterator for &'a Sequence {
    type Item = Item;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}

/// Collects items, and counts their memory as it grows. A loop that pushes must spend steps of
/// the meter, which is when the memory limit is checked.
#[derive(Default)]
pub struct SequenceBuilder {
    /// All there is, while `items` is empty: a single item or sequence needs no copy.
    sole: Sequence,
    items: Vec<Item>,
    held: Held,
}

impl SequenceBuilder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn len(&self) -> usize {
        self.sole.len() + self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn push(&mut self, item: impl Into<Item>) {
        if self.items.len() == self.items.capacity() {
            if self.is_empty() {
                self.sole = item.into().into();
                return;
            }
            self.grow(1);
        }
        self.items.push(item.into());
    }

    fn grow(&mut self, more: usize) {
        self.items.reserve(self.sole.len() + more);
        self.items.extend(std::mem::take(&mut self.sole).iter());
        self.held.set(self.items.capacity() * size_of::<Item>());
    }

    pub fn append(&mut self, sequence: Sequence, meter: &Meter) -> Result<()> {
        meter.spend(1)?;
        let sequence = match sequence.into_single() {
            Ok(item) => {
                self.push(item);
                return Ok(());
            }
            Err(sequence) => sequence,
        };
        if sequence.len() + self.len() >= u32::MAX as usize {
            return Err(meter.exceeded(Limit::Memory));
        }
        // This also pays for the copy that a later push makes of a sole sequence.
        meter.fits(sequence.len() * size_of::<Item>())?;
        meter.spend(sequence.len())?;
        if self.is_empty() {
            self.sole = sequence;
        } else if !sequence.is_empty() {
            self.grow(sequence.len());
            self.items.extend(sequence.iter());
        }
        Ok(())
    }

    #[inline]
    pub fn finish(self) -> Sequence {
        if self.items.is_empty() { self.sole } else { self.items.into() }
    }
}
