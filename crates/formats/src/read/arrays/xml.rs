//! The little that VTK, XDMF and GDAL need of XML.

use crate::read::failure::damaged;
use fieldcast_records::Result;
use roxmltree::{Document, Node, ParsingOptions};

/// The parser recurses into elements.
const MAX_DEPTH: usize = 64;

pub type Element<'a> = Node<'a, 'a>;

/// A document may have a DTD, as XDMF's do. Nothing that it refers to is opened.
pub fn parse(text: &str) -> Result<Document<'_>> {
    if depth(text) > MAX_DEPTH {
        return Err(damaged(format!(
            "its XML is nested more than {MAX_DEPTH} deep"
        )));
    }
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    Document::parse_with_options(text.trim_start(), options).map_err(damaged)
}

fn depth(text: &str) -> usize {
    let mut depth = 0_usize;
    let mut deepest = 0;
    for rest in text.split('<').skip(1) {
        let is_empty = rest
            .rsplit_once('>')
            .is_some_and(|(tag, _)| tag.ends_with('/'));
        if rest.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !is_empty && !rest.starts_with(['!', '?']) {
            depth += 1;
            deepest = deepest.max(depth);
        }
    }
    deepest
}

pub fn name(element: Element<'_>) -> &str {
    element.tag_name().name()
}

pub fn children<'a>(element: Element<'a>, wanted: &'a str) -> impl Iterator<Item = Element<'a>> {
    element
        .children()
        .filter(move |&child| name(child) == wanted)
}

pub fn child<'a>(element: Element<'a>, wanted: &'a str) -> Option<Element<'a>> {
    children(element, wanted).next()
}

pub fn required<'a>(element: Element<'a>, wanted: &'a str) -> Result<Element<'a>> {
    child(element, wanted).ok_or_else(|| damaged(format!("a {} has no {wanted}", name(element))))
}

/// The first of these attributes that the element has, or else nothing.
pub fn attribute<'a>(element: Element<'a>, names: &[&str]) -> &'a str {
    let found = names.iter().find_map(|&name| element.attribute(name));
    found.unwrap_or_default().trim()
}

/// The element's own text, without that of the elements in it.
pub fn text(element: Element<'_>) -> String {
    let texts = element.children().filter(Node::is_text);
    texts.filter_map(|text| text.text()).collect()
}

/// Numbers with white space between them.
pub fn numbers<T: std::str::FromStr>(text: &str) -> Result<Vec<T>> {
    let number = |word: &str| {
        let fault = |_| damaged(format!("`{word:.40}` is not a fitting number"));
        word.parse().map_err(fault)
    };
    text.split_whitespace().map(number).collect()
}
