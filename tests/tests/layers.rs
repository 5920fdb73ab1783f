//! Imports point one way: the top-level modules of a crate form no circle, directly or through
//! names that the crate's root re-exports. Code under `#[cfg(test)]` may import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

const ROOTS: &[&str] = &[
    "abi/src/lib.rs",
    "plugin/src/lib.rs",
    "host/block-cache/src/lib.rs",
    "host/row-key-date/src/lib.rs",
    "host/server/src/lib.rs",
    "host/src/main.rs",
    "plugin/hbase/native/src/lib.rs",
    "status/src/lib.rs",
    "tests/src/lib.rs",
];

#[derive(Default)]
struct Imports {
    /// For each top-level module, the names that it takes from the top level.
    taken: BTreeMap<String, BTreeSet<String>>,
    /// Where each name that the root imports comes from.
    homes: BTreeMap<String, String>,
}

impl Imports {
    fn of(root: &Path) -> Self {
        let mut imports = Self::default();
        imports.read_file(root, root.parent().expect("a root lies in a folder"), &[]);
        imports
    }

    fn read_file(&mut self, file: &Path, folder: &Path, module: &[String]) {
        let text = std::fs::read_to_string(file).unwrap_or_else(|_| panic!("{file:?} is missing"));
        self.read(text.parse().expect("the file is Rust"), folder, module);
    }

    /// `folder` holds the files of the module's children.
    fn read(&mut self, tokens: TokenStream, folder: &Path, module: &[String]) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            rest = match (first, after) {
                (TokenTree::Group(group), _) if is_for_tests(group.stream()) => skip_item(after),
                (TokenTree::Group(group), _) => {
                    self.read(group.stream(), folder, module);
                    after
                }
                (TokenTree::Ident(word), [name, body, after @ ..]) if word == "mod" => {
                    self.read_child(name.to_string(), body, folder, module);
                    after
                }
                (TokenTree::Ident(word), [home, path @ ..])
                    if word == "use" && module.is_empty() =>
                {
                    let path = path.iter().map(TokenTree::to_string).take_while(|part| part != ";");
                    let path = path.collect::<Vec<_>>().join(" ");
                    let names = path.split(|c: char| !c.is_alphanumeric() && c != '_');
                    self.homes.extend(names.map(|name| (name.to_owned(), home.to_string())));
                    after
                }
                (TokenTree::Ident(_), _) => self.read_path(rest, module).unwrap_or(after),
                _ => after,
            };
        }
    }

    fn read_child(&mut self, name: String, body: &TokenTree, parent: &Path, module: &[String]) {
        let (folder, file) = (parent.join(&name), parent.join(format!("{name}.rs")));
        let module = [module, &[name]].concat();
        self.taken.entry(module[0].clone()).or_default();
        match body {
            TokenTree::Group(inline) => self.read(inline.stream(), &folder, &module),
            _ if file.exists() => self.read_file(&file, &folder, &module),
            _ => self.read_file(&folder.join("mod.rs"), &folder, &module),
        }
    }

    /// Records a path that climbs to the top level, and returns what follows its first name.
    fn read_path<'a>(
        &mut self,
        mut path: &'a [TokenTree],
        module: &[String],
    ) -> Option<&'a [TokenTree]> {
        let (top, mut depth) = (module.first()?, module.len());
        while depth > 0 {
            let [TokenTree::Ident(word), TokenTree::Punct(_), TokenTree::Punct(_), after @ ..] =
                path
            else {
                return None;
            };
            depth = match word.to_string().as_str() {
                "crate" => 0,
                "super" => depth - 1,
                _ => return None,
            };
            path = after;
        }
        let names = match path.first()? {
            TokenTree::Group(list) => {
                let list: Vec<_> = list.stream().into_iter().collect();
                let paths = list.split(|token| token.to_string() == ",");
                paths.filter_map(|path| Some(path.first()?.to_string())).collect()
            }
            name => vec![name.to_string()],
        };
        self.taken.get_mut(top)?.extend(names.into_iter().filter(|name| name != top));
        Some(&path[1..])
    }

    /// The modules and crates that `module` imports from; `None` for the root itself.
    fn sources(&self, module: &str) -> BTreeSet<Option<&String>> {
        let names = self.taken.get(module).into_iter().flatten();
        let source = |name| self.taken.contains_key(name).then_some(name).or(self.homes.get(name));
        names.map(source).filter(|source| source.is_none_or(|source| source != module)).collect()
    }

    fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for module in self.taken.keys() {
            faults.extend(self.sources(module).into_iter().filter_map(|source| {
                match source {
                    None => Some(format!("{module} imports what the crate's root defines")),
                    Some(source) => (self.reaches(source, module, &mut BTreeSet::new()))
                        .then(|| format!("{module} imports {source}, which leads back to it")),
                }
            }));
        }
        faults
    }

    fn reaches<'a>(&'a self, from: &str, to: &str, seen: &mut BTreeSet<&'a str>) -> bool {
        let mut sources = self.sources(from).into_iter().flatten();
        sources.any(|next| next == to || seen.insert(next) && self.reaches(next, to, seen))
    }
}

fn is_for_tests(attribute: TokenStream) -> bool {
    let attribute = attribute.to_string().replace(' ', "");
    attribute == "cfg(test)" || attribute.starts_with("cfg(all(test,")
}

fn skip_item(tokens: &[TokenTree]) -> &[TokenTree] {
    let is_last = |token: &TokenTree| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        other => matches!(other.to_string().as_str(), ";" | ","),
    };
    tokens.iter().position(is_last).map_or(&[], |last| &tokens[last + 1..])
}

#[test]
fn imports_point_one_way_in_every_crate() {
    let workspace = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..");
    let faults = ROOTS.iter().flat_map(|root| {
        let faults = Imports::of(&workspace.join(root)).faults();
        faults.into_iter().map(move |fault| format!("{root}: {fault}\n"))
    });
    let faults: String = faults.collect();
    assert!(faults.is_empty(), "\n{faults}");
}

#[test]
fn circles_are_found_however_they_are_spelled() {
    let source = "
        mod a { use crate::{b::B, Root}; }
        mod b { mod inner { fn f() { super::super::c::g() } } }
        mod c { use super::A; }
        pub use a::{A, Other};
        mod d { use crate::e; }
        mod e { #[cfg(test)] mod tests { use crate::d; } }";
    let mut imports = Imports::default();
    imports.read(source.parse().expect("it is Rust"), Path::new(""), &[]);
    assert_eq!(
        imports.faults(),
        [
            "a imports what the crate's root defines",
            "a imports b, which leads back to it",
            "b imports c, which leads back to it",
            "c imports a, which leads back to it",
        ]
    );
}
