//! Python pickles, parsed as data. A call is only ever written down, never made.
//!
//! Objects live in a flat list and refer to each other by index, so that no nesting, sharing or cycle can blow up.
//! The kept pickle crates drop the calls that NumPy and PyTorch describe their arrays with.

use super::{
    array::item_size,
    stored::{Stored, check_claim, stream_bytes},
};
use crate::read::{failure::damaged, limits::MAX_AXES};
use fieldcast_records::{Error, Result};
use std::{borrow::Cow, collections::HashMap};

/// Dictionaries are followed this deep, and to this many entries: they may hold themselves.
const MAX_DEPTH: usize = 4;
const MAX_ENTRIES: usize = 100_000;
const MAX_OBJECTS: usize = 4_000_000;

/// The opcodes, as Python's `pickletools` names them.
mod op {
    pub const MARK: u8 = b'(';
    pub const STOP: u8 = b'.';
    pub const NONE: u8 = b'N';
    pub const BINFLOAT: u8 = b'G';
    pub const BININT: u8 = b'J';
    pub const BININT1: u8 = b'K';
    pub const BININT2: u8 = b'M';
    pub const BINPERSID: u8 = b'Q';
    pub const REDUCE: u8 = b'R';
    pub const APPEND: u8 = b'a';
    pub const BUILD: u8 = b'b';
    pub const GLOBAL: u8 = b'c';
    pub const APPENDS: u8 = b'e';
    pub const BINGET: u8 = b'h';
    pub const LONG_BINGET: u8 = b'j';
    pub const BINPUT: u8 = b'q';
    pub const LONG_BINPUT: u8 = b'r';
    pub const SETITEM: u8 = b's';
    pub const TUPLE: u8 = b't';
    pub const SETITEMS: u8 = b'u';
    pub const EMPTY_TUPLE: u8 = b')';
    pub const EMPTY_LIST: u8 = b']';
    pub const EMPTY_DICT: u8 = b'}';
    pub const PROTO: u8 = 0x80;
    pub const NEWOBJ: u8 = 0x81;
    pub const TUPLE1: u8 = 0x85;
    pub const TUPLE3: u8 = 0x87;
    pub const NEWTRUE: u8 = 0x88;
    pub const NEWFALSE: u8 = 0x89;
    pub const LONG1: u8 = 0x8a;
    pub const STACK_GLOBAL: u8 = 0x93;
    pub const MEMOIZE: u8 = 0x94;
    pub const FRAME: u8 = 0x95;
    pub const READONLY_BUFFER: u8 = 0x98;
    /// Text or bytes after a length of one, four and eight bytes.
    pub const SHORT_STRINGS: [u8; 3] = [0x8c, b'C', b'U'];
    pub const STRINGS: [u8; 3] = [b'X', b'B', b'T'];
    pub const LONG_STRINGS: [u8; 3] = [0x8d, 0x8e, 0x96];
}

pub type Id = usize;

pub enum Object<'a> {
    /// None, or anything else that no array needs.
    Nothing,
    Integer(i64),
    /// Text or bytes.
    Bytes(&'a [u8]),
    /// A name without its module.
    Global(&'a [u8]),
    /// A tuple or a list.
    Items(Vec<Id>),
    /// Keys and values in turn.
    Dictionary(Vec<Id>),
    /// `items` were added to the result, as to a dictionary.
    Call {
        callee: Id,
        arguments: Id,
        state: Option<Id>,
        items: Vec<Id>,
    },
    Persistent(Id),
}

pub struct Pickle<'a> {
    objects: Vec<Object<'a>>,
    pub root: Id,
}

struct Machine<'a> {
    input: &'a [u8],
    objects: Vec<Object<'a>>,
    stack: Vec<Id>,
    marks: Vec<usize>,
    memo: HashMap<u64, Id>,
}

impl<'a> Machine<'a> {
    fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        self.input.split_off(..usize::try_from(count).ok()?)
    }

    fn unsigned(&mut self, bytes: u64) -> Option<u64> {
        Some(
            self.take(bytes)?
                .iter()
                .rev()
                .fold(0, |value, &byte| value << 8 | u64::from(byte)),
        )
    }

    fn counted(&mut self, length_bytes: u64) -> Option<&'a [u8]> {
        self.unsigned(length_bytes)
            .and_then(|count| self.take(count))
    }

    fn line(&mut self) -> Option<&'a [u8]> {
        self.take(self.input.iter().position(|&byte| byte == b'\n')? as u64 + 1)?
            .strip_suffix(b"\n")
    }

    fn pop_many(&mut self, count: usize) -> Option<Vec<Id>> {
        Some(self.stack.split_off(self.stack.len().checked_sub(count)?))
    }

    fn pop_to_mark(&mut self) -> Option<Vec<Id>> {
        let mark = self.marks.pop()?;
        self.pop_many(self.stack.len().checked_sub(mark)?)
    }

    fn top(&mut self) -> Option<&mut Object<'a>> {
        self.objects.get_mut(*self.stack.last()?)
    }

    /// Carries out one binary opcode of protocols 2 to 5.
    fn step(&mut self, opcode: u8) -> Option<()> {
        match opcode {
            op::PROTO => drop(self.take(1)?),
            op::FRAME => drop(self.take(8)?),
            op::READONLY_BUFFER => {}
            op::MARK => self.marks.push(self.stack.len()),
            op::BINPUT | op::LONG_BINPUT | op::MEMOIZE => {
                let key = match opcode {
                    op::BINPUT => self.unsigned(1)?,
                    op::LONG_BINPUT => self.unsigned(4)?,
                    _ => self.memo.len() as u64,
                };
                self.memo.insert(key, *self.stack.last()?);
            }
            op::BINGET | op::LONG_BINGET => {
                let key = self.unsigned(if opcode == op::BINGET { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key)?);
            }
            op::APPEND | op::SETITEM | op::APPENDS | op::SETITEMS => {
                let added = match opcode {
                    op::APPEND => self.pop_many(1)?,
                    op::SETITEM => self.pop_many(2)?,
                    _ => self.pop_to_mark()?,
                };
                let (Object::Items(items) | Object::Dictionary(items) | Object::Call { items, .. }) =
                    self.top()?
                else {
                    return None;
                };
                items.extend(added);
            }
            op::BUILD => {
                let new = self.stack.pop()?;
                let Object::Call { state, .. } = self.top()? else {
                    return None;
                };
                *state = Some(new);
            }
            _ => {
                let object = self.object(opcode)?;
                self.stack.push(self.objects.len());
                self.objects.push(object);
            }
        }
        Some(())
    }

    /// The object that an opcode makes.
    fn object(&mut self, opcode: u8) -> Option<Object<'a>> {
        Some(match opcode {
            op::NONE => Object::Nothing,
            op::BINFLOAT => self.take(8).map(|_| Object::Nothing)?,
            op::NEWTRUE | op::NEWFALSE => Object::Integer((opcode == op::NEWTRUE).into()),
            op::BININT1 => Object::Integer(self.unsigned(1)? as i64),
            op::BININT2 => Object::Integer(self.unsigned(2)? as i64),
            op::BININT => Object::Integer((self.unsigned(4)? as i32).into()),
            op::LONG1 => {
                let shift_in =
                    |value: i64, &byte: &u8| value.saturating_mul(256).saturating_add(byte.into());
                Object::Integer(self.counted(1)?.iter().rev().fold(0, shift_in))
            }
            _ if op::SHORT_STRINGS.contains(&opcode) => Object::Bytes(self.counted(1)?),
            _ if op::STRINGS.contains(&opcode) => Object::Bytes(self.counted(4)?),
            _ if op::LONG_STRINGS.contains(&opcode) => Object::Bytes(self.counted(8)?),
            op::GLOBAL => Object::Global(self.line().and_then(|_module| self.line())?),
            op::STACK_GLOBAL => match self.pop_many(2).map(|names| &self.objects[names[1]])? {
                Object::Bytes(name) => Object::Global(name),
                _ => return None,
            },
            op::EMPTY_TUPLE | op::EMPTY_LIST => Object::Items(Vec::new()),
            op::EMPTY_DICT => Object::Dictionary(Vec::new()),
            op::TUPLE1..=op::TUPLE3 => {
                Object::Items(self.pop_many(usize::from(opcode - op::TUPLE1) + 1)?)
            }
            op::TUPLE => Object::Items(self.pop_to_mark()?),
            op::REDUCE | op::NEWOBJ => self.pop_many(2).map(|pair| Object::Call {
                callee: pair[0],
                arguments: pair[1],
                state: None,
                items: Vec::new(),
            })?,
            op::BINPERSID => Object::Persistent(self.stack.pop()?),
            _ => return None,
        })
    }
}

impl<'a> Pickle<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut machine = Machine {
            input: bytes,
            objects: Vec::new(),
            stack: Vec::new(),
            marks: Vec::new(),
            memo: HashMap::new(),
        };
        for _ in 0..MAX_OBJECTS {
            let at = bytes.len() - machine.input.len();
            let unreadable = || {
                Error::input(
                    format!("it is not a binary pickle of arrays (at byte {at})"),
                    "save the array with pickle protocol 2 or later, or with np.save",
                )
            };
            match machine
                .take(1)
                .ok_or_else(|| damaged("the pickle ends early"))?[0]
            {
                op::STOP => {
                    return Ok(Self {
                        root: machine.stack.pop().ok_or_else(unreadable)?,
                        objects: machine.objects,
                    });
                }
                opcode => machine.step(opcode).ok_or_else(unreadable)?,
            }
        }
        Err(Error::input(
            format!("the pickle has more than {MAX_OBJECTS} instructions"),
            "save NumPy arrays, not lists",
        ))
    }

    pub fn get(&self, id: Id) -> &Object<'a> {
        &self.objects[id]
    }

    pub fn items(&self, id: Id) -> Option<&[Id]> {
        if let Object::Items(items) = self.get(id) {
            Some(items)
        } else {
            None
        }
    }

    pub fn text(&self, id: Id) -> Option<&'a str> {
        if let Object::Bytes(bytes) | Object::Global(bytes) = self.get(id) {
            std::str::from_utf8(bytes).ok()
        } else {
            None
        }
    }

    pub fn size(&self, id: Id) -> Option<usize> {
        if let Object::Integer(value) = self.get(id) {
            usize::try_from(*value).ok()
        } else {
            None
        }
    }

    pub fn sizes(&self, id: Id) -> Option<Vec<usize>> {
        self.items(id)
            .filter(|items| items.len() <= MAX_AXES)?
            .iter()
            .map(|&item| self.size(item))
            .collect()
    }

    /// The arguments and state of a call of the function `name`.
    pub fn call(&self, id: Id, name: &str) -> Option<(&[Id], &[Id])> {
        let Object::Call {
            callee,
            arguments,
            state,
            ..
        } = self.get(id)
        else {
            return None;
        };
        (self.text(*callee)? == name).then_some((
            self.items(*arguments)?,
            state
                .and_then(|state| self.items(state))
                .unwrap_or_default(),
        ))
    }

    /// Protocol 2 has no bytes, and writes them as text to be encoded in Latin-1.
    fn bytes(&self, id: Id) -> Option<Cow<'a, [u8]>> {
        match self.get(id) {
            Object::Bytes(bytes) => Some(Cow::Borrowed(bytes)),
            _ => self
                .text(*self.call(id, "encode")?.0.first()?)?
                .chars()
                .map(|c| u8::try_from(c).ok())
                .collect::<Option<Vec<u8>>>()
                .map(Cow::Owned),
        }
    }

    /// Each object that is no dictionary or list, under its keys joined by slashes.
    pub fn leaves(&self) -> Vec<(String, Id)> {
        let mut leaves = Vec::new();
        let mut pending = vec![(String::new(), self.root, 0)];
        let mut seen = 0;
        while let Some((name, id, depth)) = pending.pop() {
            let entries = if seen < MAX_ENTRIES {
                self.entries(id)
            } else {
                Vec::new()
            };
            seen += entries.len();
            if entries.is_empty() || depth == MAX_DEPTH {
                leaves.push((name, id));
                continue;
            }
            for (key, id) in entries.into_iter().rev() {
                let path = if name.is_empty() {
                    key
                } else {
                    format!("{name}/{key}")
                };
                pending.push((path, id, depth + 1));
            }
        }
        leaves
    }

    /// Those of a dictionary, or of a list of anything but plain numbers.
    fn entries(&self, id: Id) -> Vec<(String, Id)> {
        let is_call =
            |&item: &Id| matches!(self.get(item), Object::Call { .. } | Object::Dictionary(_));
        let key = |key: Id| match self.text(key) {
            Some(text) => text.chars().take(200).collect(),
            None => self.size(key).unwrap_or_default().to_string(),
        };
        match self.get(id) {
            Object::Dictionary(items) | Object::Call { items, .. } => {
                let pairs = items.as_chunks().0.iter().take(MAX_ENTRIES);
                pairs.map(|&[name, value]| (key(name), value)).collect()
            }
            Object::Items(items) if items.first().is_some_and(is_call) => {
                let numbered = items.iter().take(MAX_ENTRIES).enumerate();
                numbered
                    .map(|(index, &item)| (format!("item{index}"), item))
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    /// `None` if the object is not a NumPy array of numbers.
    pub fn array(&self, name: &str, id: Id) -> Option<Stored<'_>> {
        let (shape, dtype, is_fortran, data) = match self.call(id, "_reconstruct") {
            Some((_, &[_, shape, dtype, fortran, data])) => {
                (shape, dtype, self.size(fortran)? == 1, data)
            }
            _ => match self.call(id, "_frombuffer")? {
                (&[data, dtype, shape, order], _) => (shape, dtype, self.text(order)? == "F", data),
                _ => return None,
            },
        };
        let numpy_type = self.numpy_type(dtype)?;
        let shape = self.sizes(shape)?;
        let bytes = self.bytes(data)?;
        check_claim(&shape, item_size(&numpy_type)?, bytes.len() as u64).ok()?;

        let count = shape.iter().product();
        let own_type = numpy_type.clone();
        let mut array = Stored::new(name, shape, move |sink| {
            stream_bytes(&mut &*bytes, &own_type, count, sink)
        });
        array.is_fortran = is_fortran;
        array.numpy_type = numpy_type;
        Some(array)
    }

    fn numpy_type(&self, dtype: Id) -> Option<String> {
        let (arguments, state) = self.call(dtype, "dtype")?;
        let plain = format!(
            "{}{}",
            self.text(*state.get(1)?)?,
            self.text(*arguments.first()?)?
        );
        // The tick of a date is in the state's last item: (metadata, (tick, count, 1, 1)).
        let tick = || {
            let tick = *self.items(*self.items(*state.get(8)?)?.get(1)?)?.first()?;
            String::from_utf8(self.bytes(tick)?.into()).ok()
        };
        Some(tick().map_or(plain.clone(), |tick| format!("{plain}[{tick}]")))
    }

    /// The pickle's one array.
    pub fn only_array(&self, name: &str) -> Result<Stored<'_>> {
        self.array(name, self.root).ok_or_else(no_array)
    }
}

pub fn no_array() -> Error {
    Error::input(
        "it does not hold a NumPy array of numbers; nothing in it was run",
        "save the array with pickle.dump or np.save, or a table with df.to_parquet",
    )
}
