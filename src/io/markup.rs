//! Text inside XML.

/// Control characters have no place in XML, not even escaped.
pub fn escape(text: &str) -> String {
    let text = text.replace(
        |c: char| c.is_control() || c == '\u{FFFE}' || c == '\u{FFFF}',
        " ",
    );
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
