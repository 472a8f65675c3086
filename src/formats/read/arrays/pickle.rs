//! Python pickles, parsed as data. A call is only ever written down, never made.
//!
//! Objects live in a flat list and refer to each other by index, so that no nesting, sharing or cycle can blow up.
//! The kept pickle crates drop the calls that NumPy and PyTorch describe their arrays with.

use super::array::{Array, decode};
use crate::formats::read::{
    failure::{damaged, guarded},
    limits::{MAX_AXES, claimed_len},
};
use crate::{Error, Result, files};
use std::{borrow::Cow, collections::HashMap, path::Path};

const MAX_OBJECTS: usize = 4_000_000;

pub type Id = usize;

pub enum Object<'a> {
    /// None, or anything else that no array needs.
    Nothing,
    Integer(i64),
    /// Text or bytes.
    Bytes(&'a [u8]),
    /// A name without its module.
    Global(&'a [u8]),
    /// A tuple, a list, or a dictionary as keys and values in turn.
    Items(Vec<Id>),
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
        let object = match opcode {
            0x80 => return self.take(1).map(drop),
            0x95 => return self.take(8).map(drop),
            0x98 => return Some(()),
            b'(' => {
                self.marks.push(self.stack.len());
                return Some(());
            }
            b'q' | b'r' | 0x94 => {
                let key = if opcode == 0x94 {
                    self.memo.len() as u64
                } else {
                    self.unsigned(if opcode == b'q' { 1 } else { 4 })?
                };
                self.memo.insert(key, *self.stack.last()?);
                return Some(());
            }
            b'h' | b'j' => {
                let key = self.unsigned(if opcode == b'h' { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key)?);
                return Some(());
            }
            b'a' | b's' | b'e' | b'u' => {
                let added = if b"eu".contains(&opcode) {
                    self.pop_to_mark()?
                } else {
                    self.pop_many(if opcode == b'a' { 1 } else { 2 })?
                };
                let (Object::Items(items) | Object::Call { items, .. }) = self.top()? else {
                    return None;
                };
                items.extend(added);
                return Some(());
            }
            b'b' => {
                let new = self.stack.pop()?;
                let Object::Call { state, .. } = self.top()? else {
                    return None;
                };
                *state = Some(new);
                return Some(());
            }
            b'N' => Object::Nothing,
            b'G' => self.take(8).map(|_| Object::Nothing)?,
            0x88 | 0x89 => Object::Integer((opcode == 0x88).into()),
            b'K' => Object::Integer(self.unsigned(1)? as i64),
            b'M' => Object::Integer(self.unsigned(2)? as i64),
            b'J' => Object::Integer((self.unsigned(4)? as i32).into()),
            0x8a => Object::Integer(self.counted(1)?.iter().rev().fold(0, |value: i64, &byte| {
                value.saturating_mul(256).saturating_add(byte.into())
            })),
            0x8c | b'C' | b'U' => Object::Bytes(self.counted(1)?),
            b'X' | b'B' | b'T' => Object::Bytes(self.counted(4)?),
            0x8d | 0x8e | 0x96 => Object::Bytes(self.counted(8)?),
            b'c' => Object::Global(self.line().and_then(|_| self.line())?),
            0x93 => match self.pop_many(2).map(|names| &self.objects[names[1]])? {
                Object::Bytes(name) => Object::Global(name),
                _ => return None,
            },
            b')' | b']' | b'}' => Object::Items(Vec::new()),
            0x85..=0x87 => Object::Items(self.pop_many(usize::from(opcode - 0x84))?),
            b't' => Object::Items(self.pop_to_mark()?),
            b'R' | 0x81 => self.pop_many(2).map(|pair| Object::Call {
                callee: pair[0],
                arguments: pair[1],
                state: None,
                items: Vec::new(),
            })?,
            b'Q' => Object::Persistent(self.stack.pop()?),
            _ => return None,
        };
        self.stack.push(self.objects.len());
        self.objects.push(object);
        Some(())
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
                b'.' => {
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
        if let Object::Items(items) | Object::Call { items, .. } = self.get(id) {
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

    /// The root as a NumPy array: its shape, whether it is in Fortran order, and its values.
    fn array(&self) -> Option<(Vec<usize>, bool, Vec<f64>)> {
        let (shape, dtype, fortran, data) = match (
            self.call(self.root, "_reconstruct"),
            self.call(self.root, "_frombuffer"),
        ) {
            (Some((_, &[_, shape, dtype, fortran, data])), _) => {
                (shape, dtype, self.size(fortran)? == 1, data)
            }
            (_, Some((&[data, dtype, shape, order], _))) => {
                (shape, dtype, self.text(order)? == "F", data)
            }
            _ => return None,
        };
        let (arguments, state) = self.call(dtype, "dtype")?;
        let descriptor = format!(
            "{}{}",
            self.text(*state.get(1)?)?,
            self.text(*arguments.first()?)?
        );
        Some((
            self.sizes(shape)?,
            fortran,
            decode(&descriptor, &self.bytes(data)?)?,
        ))
    }
}

pub fn array(bytes: &[u8]) -> Result<Array> {
    let not_an_array = || {
        Error::input(
            "it does not hold a NumPy array of numbers; nothing in it was run",
            "save the array with pickle.dump or np.save",
        )
    };
    let (shape, fortran, values) = Pickle::parse(bytes)?.array().ok_or_else(not_an_array)?;
    if claimed_len(&shape, bytes.len() as u64, 1.0)? != values.len() {
        return Err(damaged(format!(
            "it has {} values for the shape {shape:?}",
            values.len()
        )));
    }
    Ok(if fortran {
        Array::from_fortran(shape, &values)
    } else {
        Array { shape, values }
    })
}

pub fn file(path: &Path) -> Result<Array> {
    guarded(path, || array(&files::read(path)?))
}
