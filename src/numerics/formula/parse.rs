//! The parser of formulas, by recursive descent. From the loosest binding to the tightest, the operators are a
//! comparison, `+ -`, `* /`, a sign, and `^`, which groups to the right.

use super::{Binary, Formula, Unary, VARIABLES};
use crate::error::suggest;

/// The most operands in a formula. With `MAX_NESTING`, this bounds the depth of the tree, and so of every recursion
/// over it.
const MAX_OPERANDS: usize = 2000;
const MAX_NESTING: usize = 100;

const COMPARISONS: [(&str, Binary); 6] = [
    ("<=", Binary::LessOrEqual),
    (">=", Binary::GreaterOrEqual),
    ("==", Binary::Equal),
    ("!=", Binary::NotEqual),
    ("<", Binary::Less),
    (">", Binary::Greater),
];
const SUMS: [(&str, Binary); 2] = [("+", Binary::Add), ("-", Binary::Subtract)];
const PRODUCTS: [(&str, Binary); 2] = [("*", Binary::Multiply), ("/", Binary::Divide)];

#[derive(Debug)]
pub struct SyntaxError {
    pub cause: String,
    pub remedy: String,
}

type ParsedFormula = Result<Formula, SyntaxError>;

/// A name that the case has given to a formula.
#[derive(Clone)]
pub struct Named {
    pub name: String,
    pub formula: Formula,
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn built_in_names() -> Vec<&'static str> {
    let mut names = Vec::from(VARIABLES);
    names.extend(["pi", "if"]);
    names.extend(Binary::FUNCTIONS.map(|(name, _)| name));
    names.extend(Unary::FUNCTIONS.map(|(name, _)| name));
    names
}

impl Formula {
    #[cfg(test)]
    pub fn parse(text: &str) -> ParsedFormula {
        Ok(Self::parse_with(text, &[])?.0)
    }

    /// Parses a formula, and puts each of the `inputs` in the place of its name. Also returns the numbers of the inputs
    /// that appear.
    pub fn parse_with(text: &str, inputs: &[Named]) -> Result<(Self, Vec<usize>), SyntaxError> {
        let mut parser = Parser {
            text,
            rest: text.trim_start(),
            nesting: 0,
            operands: 0,
            inputs,
            used: Vec::new(),
        };
        let formula = parser.comparison()?;
        if parser.rest.is_empty() {
            Ok((formula, parser.used))
        } else {
            Err(parser.after_operand())
        }
    }

    /// Whether a formula would read this `text` as one name.
    pub fn is_name(text: &str) -> bool {
        text.starts_with(starts_name) && text.chars().all(is_in_name)
    }

    /// Returns what a `name` stands for in every formula, if anything.
    pub fn meaning_of(name: &str) -> Option<&'static str> {
        built_in_names().contains(&name).then_some(match name {
            "x" | "y" | "z" => "a coordinate",
            "t" => "the time",
            "u" => "the temperature",
            "pi" => "a constant of every formula",
            _ => "a function",
        })
    }
}

struct Parser<'a> {
    text: &'a str,
    /// The text that is left to read, without leading blanks.
    rest: &'a str,
    nesting: usize,
    operands: usize,
    inputs: &'a [Named],
    /// The numbers of the inputs that have appeared.
    used: Vec<usize>,
}

impl<'a> Parser<'a> {
    fn error(&self, cause: impl AsRef<str>, remedy: impl Into<String>) -> SyntaxError {
        let read = &self.text[..self.text.len() - self.rest.len()];
        let position = read.chars().count() + 1;
        SyntaxError {
            cause: format!("{} (at character {position})", cause.as_ref()),
            remedy: remedy.into(),
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        token
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token);
        if found {
            self.take(token.len());
        }
        found
    }

    fn eat_operator(&mut self, operators: &[(&str, Binary)]) -> Option<Binary> {
        let (_, op) = operators.iter().find(|(token, _)| self.eat(token))?;
        Some(*op)
    }

    fn comparison(&mut self) -> ParsedFormula {
        let left = self.sum()?;
        let Some(op) = self.eat_operator(&COMPARISONS) else {
            return Ok(left);
        };
        let right = self.sum()?;
        if self.eat_operator(&COMPARISONS).is_some() {
            return Err(self.error(
                "comparisons cannot be chained",
                "write a < x < b as (a < x)*(x < b)",
            ));
        }
        Ok(Formula::binary(op, left, right))
    }

    fn sum(&mut self) -> ParsedFormula {
        self.chain(&SUMS, |parser| parser.chain(&PRODUCTS, Self::signed))
    }

    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> ParsedFormula,
    ) -> ParsedFormula {
        let mut left = operand(self)?;
        while let Some(op) = self.eat_operator(operators) {
            left = Formula::binary(op, left, operand(self)?);
        }
        Ok(left)
    }

    fn count_operands(&mut self, more: usize) -> Result<(), SyntaxError> {
        self.operands += more;
        if self.nesting > MAX_NESTING || self.operands > MAX_OPERANDS {
            let with_inputs = if self.used.is_empty() {
                ""
            } else {
                ", with those of its inputs"
            };
            return Err(self.error(
                format!(
                    "the formula is nested over {MAX_NESTING} deep or has over {MAX_OPERANDS} operands{with_inputs}"
                ),
                "simplify it, or give the field as a .npy or HDF5 file",
            ));
        }
        Ok(())
    }

    fn signed(&mut self) -> ParsedFormula {
        self.nesting += 1;
        self.count_operands(1)?;
        let formula = if self.eat("-") {
            Formula::unary(Unary::Negate, self.signed()?)
        } else if self.eat("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.eat("^") || self.eat("**") {
                Formula::binary(Binary::Power, base, self.signed()?)
            } else {
                base
            }
        };
        self.nesting -= 1;
        Ok(formula)
    }

    fn atom(&mut self) -> ParsedFormula {
        match self.rest.chars().next() {
            Some('(') => {
                self.take(1);
                let inner = self.comparison()?;
                self.close()?;
                Ok(inner)
            }
            Some('0'..='9' | '.') => self.number(),
            Some(first) if starts_name(first) => self.name(),
            Some(other) => Err(self.error(
                format!("found `{other}` where a value should be"),
                "write a number, a variable, a function or `(` here",
            )),
            None => Err(self.error(
                "the formula ends where a value should be",
                "complete it, as in \"1 + 2*x\"",
            )),
        }
    }

    fn close(&mut self) -> Result<(), SyntaxError> {
        if self.eat(")") {
            Ok(())
        } else {
            Err(self.after_operand())
        }
    }

    fn number(&mut self) -> ParsedFormula {
        let bytes = self.rest.as_bytes();
        let digits_end = |from: usize| {
            let digits = bytes[from..].iter();
            from + digits
                .take_while(|b| matches!(b, b'0'..=b'9' | b'.'))
                .count()
        };
        let mut end = digits_end(0);
        match bytes[end..] {
            [b'e' | b'E', b'0'..=b'9', ..] => end = digits_end(end + 1),
            [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = digits_end(end + 2),
            _ => {}
        }
        let token = &self.rest[..end];
        let value = token.parse().map_err(|_| {
            self.error(
                format!("`{token}` is not a number"),
                "write numbers as 1, 0.5 or 2.5e-3",
            )
        })?;
        self.take(end);
        Ok(Formula::constant(value))
    }

    fn name(&mut self) -> ParsedFormula {
        let length = self
            .rest
            .find(|c: char| !is_in_name(c))
            .unwrap_or(self.rest.len());
        let name = &self.rest[..length];
        if let Some(number) = self.inputs.iter().position(|input| input.name == name) {
            self.take(length);
            return self.input(number);
        }
        if !built_in_names().contains(&name) {
            return Err(self.unknown(name));
        }
        self.take(length);
        match VARIABLES.iter().position(|v| *v == name) {
            Some(variable) => Ok(Formula::variable(variable)),
            None if name == "pi" => Ok(Formula::constant(std::f64::consts::PI)),
            None => self.call(name),
        }
    }

    fn input(&mut self, number: usize) -> ParsedFormula {
        let Named { name, formula } = &self.inputs[number];
        if self.rest.starts_with('(') {
            return Err(self.error(
                format!("the input `{name}` is no function"),
                format!("write `{name}` without arguments, or with `*` before a factor"),
            ));
        }
        if !self.used.contains(&number) {
            self.used.push(number);
        }
        self.count_operands(formula.operands() - 1)?;
        Ok(formula.clone())
    }

    fn unknown(&self, name: &str) -> SyntaxError {
        let mut known = Vec::from_iter(self.inputs.iter().map(|input| &input.name[..]));
        known.extend(built_in_names());
        let remedy = match name {
            "log" => "write ln(x) for base e, or log10(x) for base 10".into(),
            "e" => "write exp(1), or exp(x) for e^x".into(),
            "pow" => "write a^b".into(),
            "T" => "time is `t`, and the temperature is `u`".into(),
            _ => format!("{}; or define it under [inputs]", suggest(name, &known)),
        };
        self.error(format!("unknown name `{name}`"), remedy)
    }

    fn call(&mut self, name: &str) -> ParsedFormula {
        let binary = Binary::FUNCTIONS
            .into_iter()
            .find(|(known, _)| *known == name);
        let usage = match name {
            "if" => "write if(condition, a, b)".into(),
            _ if binary.is_some() => format!("write {name}(a, b)"),
            _ => format!("write {name}(a), with a decimal point in numbers"),
        };
        if !self.eat("(") {
            return Err(self.error(format!("`{name}` needs parentheses"), usage));
        }
        let mut arguments = vec![self.comparison()?];
        while self.eat(",") {
            arguments.push(self.comparison()?);
        }
        self.close()?;
        let count = arguments.len();
        let formula = match binary {
            _ if name == "if" => arguments.try_into().ok().map(Formula::conditional),
            // There must be exactly two arguments, or a decimal comma as in max(0,5, x) would pass unnoticed.
            Some((_, op)) => <[Formula; 2]>::try_from(arguments)
                .ok()
                .map(|[a, b]| Formula::binary(op, a, b)),
            _ => Unary::FUNCTIONS
                .iter()
                .find(|(known, _)| *known == name && count == 1)
                .map(|(_, op)| Formula::unary(*op, arguments.remove(0))),
        };
        formula.ok_or_else(|| self.error(format!("`{name}` is given {count} argument(s)"), usage))
    }

    /// Returns the error for whatever follows a whole operand and is no operator.
    fn after_operand(&self) -> SyntaxError {
        match self.rest.chars().next() {
            None => self.error("a `(` is never closed", "add the missing `)`"),
            Some(')') => self.error("a `)` has no `(`", "remove it, or add the missing `(`"),
            Some(',') => self.error(
                "found a comma outside a function's arguments",
                "use a decimal point (0.5, not 0,5) and no thousands separator",
            ),
            Some('=') => self.error("found a single `=`", "compare with `==`"),
            Some(c) if c.is_alphanumeric() || c == '(' => self.error(
                "two values stand side by side",
                "write `*` between factors (2*x, not 2x), and leave units out",
            ),
            Some(c) => self.error(
                format!("`{c}` is not an operator"),
                "use + - * / ^ or a comparison; `and` is (a)*(b), `or` is max(a, b)",
            ),
        }
    }
}
