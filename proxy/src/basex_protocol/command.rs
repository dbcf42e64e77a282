//! BaseX's commands, as a line of text or as an XML element. Its server takes one at a time.

use roxmltree::Node;
use xveil_xml::{Limits, Writer};

const ONE_COMMAND: &str = "Single command expected.";
const ADD_SYNTAX: &str = "TO [path] [XML text]. xveil reads no file and no URL.";
const OFFERED: &str = "ADD, CHECK, CLOSE, CREATE DB, DELETE, DIR, DROP DB, EXIT, FLUSH, GET, INFO, \
    INFO DB, LIST, OPEN, PUT, REPLACE, SET, SHOW OPTIONS and XQUERY";
/// Of a client's word, in a message.
const MOST_QUOTED_CHARS: usize = 40;

/// An argument that was left out is empty.
#[derive(Debug, PartialEq, Eq)]
pub enum Command {
    /// `CHECK` too: a database that the user could create can be opened.
    Open {
        name: String,
    },
    Close,
    XQuery {
        text: String,
    },
    List {
        name: String,
        path: String,
    },
    Dir {
        path: String,
    },
    /// A document, or in BaseX 9 an option.
    Get {
        path: String,
    },
    Add {
        path: String,
        input: String,
    },
    Put {
        path: String,
        input: String,
    },
    Delete {
        path: String,
    },
    CreateDatabase {
        name: String,
        input: String,
    },
    DropDatabase {
        name: String,
    },
    Set {
        option: String,
        value: String,
    },
    ShowOption {
        option: String,
    },
    Info,
    InfoDatabase,
    Flush,
    Exit,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Refused {
    Malformed(String),
    NotOffered(String),
}

pub fn parse(text: &str, limits: &Limits) -> Result<Command, Refused> {
    let text = text.trim_matches(is_space);
    if !text.starts_with('<') {
        return Line(text).command();
    }
    let document = xveil_xml::parse_request(text, limits);
    let document = document.map_err(|error| Refused::Malformed(error.to_string()))?;
    let root = document.root_element();
    if root.tag_name().name() != "commands" {
        return from_element(root);
    }
    let mut children = root.children().filter(Node::is_element);
    match (children.next(), children.next()) {
        (Some(only), None) => from_element(only),
        _ => Err(Refused::Malformed(ONE_COMMAND.into())),
    }
}

fn is_space(c: char) -> bool {
    c <= ' '
}

/// The text that is still to be read.
struct Line<'a>(&'a str);

impl Line<'_> {
    fn command(mut self) -> Result<Command, Refused> {
        let name = self.name();
        let needed = |value: String, syntax: &str| match value.is_empty() {
            true => Err(Refused::Malformed(format!("Syntax: {name} {syntax}"))),
            false => Ok(value),
        };
        let path_and_input = |path, input, syntax| -> Result<_, Refused> {
            Ok((needed(path, syntax)?, needed(input, syntax)?))
        };
        let command = match name.as_str() {
            "" => return Err(Refused::Malformed(ONE_COMMAND.into())),
            "ADD" => {
                let has_path = self.word().eq_ignore_ascii_case("to");
                let path = if has_path { self.word() } else { String::new() };
                let (path, input) = path_and_input(path, self.rest(), ADD_SYNTAX)?;
                Command::Add { path, input }
            }
            "PUT" | "REPLACE" => {
                let (path, input) = path_and_input(self.word(), self.rest(), "[path] [input]")?;
                Command::Put { path, input }
            }
            "OPEN" | "CHECK" => Command::Open { name: needed(self.word(), "[name]")? },
            "CLOSE" => Command::Close,
            "XQUERY" => Command::XQuery { text: needed(self.verbatim_rest().into(), "[query]")? },
            "LIST" => Command::List { name: self.word(), path: self.word() },
            "DIR" => Command::Dir { path: self.word() },
            "GET" => Command::Get { path: needed(self.word(), "[path]")? },
            "DELETE" => Command::Delete { path: needed(self.word(), "[path]")? },
            "CREATE DB" => {
                let name = needed(self.word(), "[name] ([input])")?;
                let input = if self.0.starts_with(';') { String::new() } else { self.rest() };
                Command::CreateDatabase { name, input }
            }
            "DROP DB" => Command::DropDatabase { name: needed(self.word(), "[name]")? },
            "SET" => {
                let option = needed(self.word(), "[option] ([value])")?;
                Command::Set { option, value: self.rest() }
            }
            "SHOW OPTIONS" => Command::ShowOption { option: needed(self.word(), "[name]")? },
            "INFO" => Command::Info,
            "INFO DB" => Command::InfoDatabase,
            "FLUSH" => Command::Flush,
            "EXIT" | "QUIT" => Command::Exit,
            other => return Err(not_offered(other)),
        };
        match self.verbatim_rest() {
            rest if rest.chars().all(|c| c == ';' || is_space(c)) => Ok(command),
            rest if rest.starts_with(';') => Err(Refused::Malformed(ONE_COMMAND.into())),
            _ => Err(Refused::Malformed(format!("Syntax: {name} has too many arguments."))),
        }
    }

    /// One word or two, in upper case.
    fn name(&mut self) -> String {
        let first = self.word().to_ascii_uppercase();
        if !matches!(first.as_str(), "ALTER" | "CREATE" | "DROP" | "INFO" | "SHOW") {
            return first;
        }
        match self.word().to_ascii_uppercase().as_str() {
            "" => first,
            "DATABASE" => first + " DB",
            second => format!("{first} {second}"),
        }
    }

    /// Up to a space or a semicolon, or between double quotes.
    fn word(&mut self) -> String {
        let text = self.0.trim_start_matches(is_space);
        let word;
        (word, self.0) = match text.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
            None => text.split_at(text.find(|c| is_space(c) || c == ';').unwrap_or(text.len())),
        };
        word.to_owned()
    }

    fn rest(&mut self) -> String {
        let rest = self.verbatim_rest();
        let unquoted = rest.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        unquoted.unwrap_or(rest).to_owned()
    }

    fn verbatim_rest(&mut self) -> &str {
        std::mem::take(&mut self.0).trim_start_matches(is_space)
    }
}

fn from_element(element: Node) -> Result<Command, Refused> {
    let tag = element.tag_name().name();
    let optional = |name| element.attribute(name).unwrap_or_default().to_owned();
    let needed = |name| match optional(name) {
        value if value.is_empty() => {
            Err(Refused::Malformed(format!("Syntax: <{tag}> needs the attribute `{name}`.")))
        }
        value => Ok(value),
    };
    let text = || element.descendants().filter(Node::is_text).filter_map(|it| it.text()).collect();
    Ok(match tag {
        "open" => Command::Open { name: needed("name")? },
        "check" => Command::Open { name: needed("input")? },
        "close" => Command::Close,
        "xquery" => Command::XQuery { text: text() },
        "list" => Command::List { name: optional("name"), path: optional("path") },
        "dir" => Command::Dir { path: optional("path") },
        "get" => Command::Get { path: needed("option").or_else(|_| needed("path"))? },
        "add" => Command::Add { path: needed("path")?, input: content(element) },
        "put" | "replace" => Command::Put { path: needed("path")?, input: content(element) },
        "delete" => Command::Delete { path: needed("path")? },
        "create-db" => Command::CreateDatabase { name: needed("name")?, input: content(element) },
        "drop-db" => Command::DropDatabase { name: needed("name")? },
        "set" => Command::Set { option: needed("option")?, value: text() },
        "show-options" => Command::ShowOption { option: needed("name")? },
        "info" => Command::Info,
        "info-db" => Command::InfoDatabase,
        "flush" => Command::Flush,
        "exit" | "quit" => Command::Exit,
        other => return Err(not_offered(&other.replace('-', " ").to_ascii_uppercase())),
    })
}

fn content(element: Node) -> String {
    let mut writer = Writer::new();
    element.children().for_each(|child| writer.node(child));
    writer.finish().trim_matches(is_space).to_owned()
}

/// `name` is in upper case.
pub fn not_offered(name: &str) -> Refused {
    let (first, second) = name.split_once(' ').unwrap_or((name, ""));
    let reason = match (first, second) {
        ("GRANT" | "PASSWORD" | "KILL", _) | (_, "USER" | "USERS" | "PASSWORD" | "SESSIONS") => {
            "logins and permissions are xveil's own, and no client can read or change them"
        }
        ("RESTORE", _) | (_, "BACKUP" | "BACKUPS") => "a backup holds hidden data",
        ("OPTIMIZE" | "INSPECT", _) | (_, "INDEX" | "STORAGE") => {
            "the database's indexes and storage hold hidden data"
        }
        ("EXPORT" | "RUN" | "TEST" | "REPO", _) => "it would reach files on the server",
        ("BINARY" | "STORE" | "RETRIEVE", _) => "only XML can be stored",
        ("COPY" | "RENAME", _) | ("ALTER", "DB") => "it would move hidden data to other rules",
        ("EXECUTE", _) => "send the commands one by one",
        ("FIND", _) => "full-text search is not offered; use XQUERY with contains()",
        _ => {
            let name = quoted(name);
            return Refused::Malformed(format!("Unknown command: {name}. xveil has {OFFERED}."));
        }
    };
    Refused::NotOffered(format!("{} is not offered: {reason}.", quoted(name)))
}

/// The start of a client's text, for a message.
pub fn quoted(text: &str) -> String {
    text.chars().take(MOST_QUOTED_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str) -> Result<Command, Refused> {
        parse(text, &Limits::default())
    }

    #[test]
    fn all_spellings_of_a_command_are_one() {
        let put = || Command::Put { path: "a b;.xml".into(), input: "<a x=\"1\">;</a>".into() };
        let create = || Command::CreateDatabase { name: "d".into(), input: String::new() };
        let query = || Command::XQuery { text: "\"a\";\n\"b\"".into() };
        for (text, command) in [
            ("PUT \"a b;.xml\" <a x=\"1\">;</a>", put()),
            (" replace\n\"a b;.xml\"  \"<a x=\"1\">;</a>\" ", put()),
            ("<commands> <put path='a b;.xml'> <a x='1'>;</a> </put> </commands>", put()),
            ("create db d", create()),
            ("Create Database d;", create()),
            ("<create-db name='d'/>", create()),
            ("xquery \"a\";\n\"b\"", query()),
            ("<xquery>\"a\";\n<![CDATA[\"b\"]]></xquery>", query()),
            ("quit ;", Command::Exit),
        ] {
            assert_eq!(parsed(text), Ok(command), "{text}");
        }
    }

    #[test]
    fn a_second_command_is_refused_and_not_dropped() {
        for text in
            ["open a;close", "create db a; drop db b", "<commands><close/><exit/></commands>"]
        {
            assert_eq!(parsed(text), Err(Refused::Malformed(ONE_COMMAND.into())), "{text}");
        }
    }
}
