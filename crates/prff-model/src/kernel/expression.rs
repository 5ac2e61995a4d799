//! Kernels as text.

use std::fmt;

use super::KernelKind;
use super::term::Term;
use crate::KernelError;

const DEEPEST: usize = 32;
const MOST_COLUMNS: usize = 1 << 20;

impl fmt::Display for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: Vec<String>, by: &str| parts.join(by);
        let numbers = |all: &[f64]| joined(all.iter().map(|x| format!("{x:?}")).collect(), ", ");
        let bound = |term: &Self| match term {
            Self::Sum(_) => format!("({term})"),
            Self::Product(_) | Self::Power(..) | Self::Columns(..)
                if !matches!(self, Self::Product(_)) =>
            {
                format!("({term})")
            }
            _ => term.to_string(),
        };
        formatter.write_str(&match self {
            Self::Radial(kind, lengths) if lengths.is_empty() => kind.to_string(),
            Self::Radial(kind, lengths) => format!("{kind}({})", numbers(lengths)),
            Self::Periodic(both) => format!("periodic({})", numbers(both)),
            Self::Linear => "linear".to_owned(),
            Self::Constant(value) => format!("{value:?}"),
            Self::White(value) => format!("white({value:?})"),
            Self::Columns(columns, term) => {
                let columns = columns.iter().map(|at| (at + 1).to_string());
                format!("{}[{}]", bound(term), joined(columns.collect(), ", "))
            }
            Self::Sum(terms) => joined(terms.iter().map(Self::to_string).collect(), " + "),
            Self::Product(terms) => joined(terms.iter().map(bound).collect(), " * "),
            Self::Power(term, degree) => format!("{}^{degree}", bound(term)),
            Self::Own(_) => "own".to_owned(),
        })
    }
}

pub(super) fn parse(text: &str) -> Result<Term, KernelError> {
    let mut parser = Parser {
        rest: text,
        depth: 0,
    };
    let term = parser.sum()?;
    match parser.rest.trim().is_empty() {
        true => Ok(term),
        false => Err(parser.expected("+, * or the end")),
    }
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> KernelError {
        let part = match self.rest.trim() {
            "" => "the end".to_owned(),
            rest => format!("{:?}", String::from_iter(rest.chars().take(30))),
        };
        KernelError::part(part, format!("expected {what}"))
    }

    fn takes(&mut self, sign: char) -> bool {
        let rest = self.rest.trim_start().strip_prefix(sign);
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: char) -> Result<(), KernelError> {
        self.takes(sign)
            .then_some(())
            .ok_or_else(|| self.expected(&format!("\"{sign}\"")))
    }

    /// One or more items with `sign` between them.
    fn list<T>(
        &mut self,
        sign: char,
        item: fn(&mut Self) -> Result<T, KernelError>,
    ) -> Result<Vec<T>, KernelError> {
        let mut items = vec![item(self)?];
        while self.takes(sign) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// The longest run of characters that `belongs` accepts, each with the one before it.
    fn token(&mut self, belongs: fn(char, char) -> bool) -> &'a str {
        let (rest, mut before) = (self.rest.trim_start(), ' ');
        let end = rest.find(|next| !belongs(std::mem::replace(&mut before, next), next));
        let (token, rest) = rest.split_at(end.unwrap_or(rest.len()));
        self.rest = rest;
        token
    }

    fn number<T: std::str::FromStr>(&mut self, what: &str) -> Result<T, KernelError> {
        let error = self.expected(what);
        let token = self.token(|before, next| {
            matches!(
                (before, next),
                (_, '0'..='9' | '.' | 'e' | 'E') | (' ' | 'e' | 'E', '-' | '+')
            )
        });
        token.parse().map_err(|_| error)
    }

    fn sum(&mut self) -> Result<Term, KernelError> {
        let product =
            |parser: &mut Self| Ok(joined(parser.list('*', Self::factor)?, Term::Product));
        Ok(joined(self.list('+', product)?, Term::Sum))
    }

    fn factor(&mut self) -> Result<Term, KernelError> {
        let mut term = self.atom()?;
        if self.takes('[') {
            let mut columns = Vec::new();
            for range in self.list(',', Self::columns)? {
                columns.extend(range.take(MOST_COLUMNS - columns.len()));
            }
            term = Term::Columns(columns, Box::new(term));
            self.expect(']')?;
        }
        if self.takes('^') {
            term = Term::Power(Box::new(term), self.number("a whole power")?);
        }
        Ok(term)
    }

    fn columns(&mut self) -> Result<std::ops::Range<usize>, KernelError> {
        const WHAT: &str = "a column from 1, or a range such as 2-5";
        let (error, first): (_, usize) = (self.expected(WHAT), self.number(WHAT)?);
        let last = if self.takes('-') {
            self.number(WHAT)?
        } else {
            first
        };
        ((1..=last).contains(&first) && last <= MOST_COLUMNS)
            .then(|| first - 1..last)
            .ok_or(error)
    }

    fn atom(&mut self) -> Result<Term, KernelError> {
        if self.takes('(') {
            self.depth += 1;
            if self.depth > DEEPEST {
                return Err(self.expected("fewer brackets within brackets"));
            }
            let term = self.sum()?;
            self.depth -= 1;
            return self.expect(')').map(|()| term);
        }
        if !self.rest.trim_start().starts_with(char::is_alphabetic) {
            return Ok(Term::Constant(self.number("a kernel or a number")?));
        }
        let name = self.token(|_, next| next.is_alphanumeric() || "-_:.".contains(next));
        let mut numbers = Vec::new();
        if self.takes('(') {
            numbers = self.list(',', |parser| parser.number("a number"))?;
            self.expect(')')?;
        }
        let form = match (name.to_lowercase().as_str(), &numbers[..]) {
            ("periodic", &[length, period]) => return Ok(Term::Periodic([length, period])),
            ("linear", []) => return Ok(Term::Linear),
            ("constant", &[value]) => return Ok(Term::Constant(value)),
            ("white", &[value]) => return Ok(Term::White(value)),
            ("polynomial", &[degree, offset]) if degree.fract() == 0.0 => {
                let base = Term::Sum(vec![Term::Linear, Term::Constant(offset)]);
                return Ok(Term::Power(Box::new(base), degree as u32));
            }
            ("periodic", _) => "periodic(LENGTH, PERIOD)",
            ("linear", _) => "linear, with no numbers",
            ("constant", _) => "constant(VALUE)",
            ("white", _) => "white(VARIANCE)",
            ("polynomial", _) => "polynomial(DEGREE, OFFSET), with a whole degree",
            _ => return Ok(Term::Radial(name.parse::<KernelKind>()?, numbers)),
        };
        Err(KernelError::part(name, format!("write {form}")))
    }
}

fn joined(mut terms: Vec<Term>, join: fn(Vec<Term>) -> Term) -> Term {
    if terms.len() == 1 {
        terms.remove(0)
    } else {
        join(terms)
    }
}
