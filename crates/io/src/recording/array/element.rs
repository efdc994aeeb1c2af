//! One stored number.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
}

/// How a real number, or one part of a complex one, is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub kind: Kind,
    /// 1, 2, 4 or 8.
    pub bytes: usize,
    pub big_endian: bool,
}

impl Element {
    /// Appends the value of each whole element in `stored`.
    pub(super) fn decode(self, stored: &[u8], values: &mut Vec<f64>) {
        match (self.kind, self.bytes) {
            (Kind::Signed, 1) => self.each(stored, values, |b| i8::from_le_bytes(b).into()),
            (Kind::Signed, 2) => self.each(stored, values, |b| i16::from_le_bytes(b).into()),
            (Kind::Signed, 4) => self.each(stored, values, |b| i32::from_le_bytes(b).into()),
            (Kind::Signed, _) => self.each(stored, values, |b| i64::from_le_bytes(b) as f64),
            (Kind::Unsigned, 1) => self.each(stored, values, |[byte]| byte.into()),
            (Kind::Unsigned, 2) => self.each(stored, values, |b| u16::from_le_bytes(b).into()),
            (Kind::Unsigned, 4) => self.each(stored, values, |b| u32::from_le_bytes(b).into()),
            (Kind::Unsigned, _) => self.each(stored, values, |b| u64::from_le_bytes(b) as f64),
            (Kind::Float, 2) => self.each(stored, values, |b| half(u16::from_le_bytes(b))),
            (Kind::Float, 4) => self.each(stored, values, |b| f32::from_le_bytes(b).into()),
            (Kind::Float, _) => self.each(stored, values, f64::from_le_bytes),
        }
    }

    fn each<const N: usize>(
        self,
        stored: &[u8],
        values: &mut Vec<f64>,
        from_little_endian: impl Fn([u8; N]) -> f64,
    ) {
        values.extend(stored.as_chunks::<N>().0.iter().map(|&(mut bytes)| {
            if self.big_endian {
                bytes.reverse();
            }
            from_little_endian(bytes)
        }));
    }
}

/// IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3FF);
    let magnitude = match i32::from(bits >> 10 & 0x1F) {
        0 => fraction * 2_f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    if bits < 0x8000 { magnitude } else { -magnitude }
}

#[test]
fn halves_have_their_tabled_values() {
    let values = [0x3C00, 0xC000, 0x7BFF, 0x0001, 0xFC00].map(half);
    assert_eq!(
        values,
        [1.0, -2.0, 65504.0, 2_f64.powi(-24), f64::NEG_INFINITY]
    );
}
