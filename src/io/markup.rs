//! Text inside XML.

/// Escapes `text` for XML. Control characters become blanks, since XML does not allow them even when escaped.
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
