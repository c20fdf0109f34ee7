//! Notices a last row that sums the others up.

use super::fields::Fields;

/// In lower case.
const LABELS: &str = "total,totals,grand total,subtotal,sum,average,mean,summe,gesamt,gesamtsumme,\
    gesamtergebnis,ergebnis,insgesamt,somme,total général,totaux,totale,totale complessivo,somma,suma,\
    total general,soma,total geral,totaal,eindtotaal,summa,totalt,i alt,yhteensä,razem,celkem,összesen,\
    toplam,итого,всего,合计,总计,合計,總計,総計,합계";

/// Follows the rows of a file.
#[derive(Default)]
pub struct Footer {
    rows: u64,
    rows_without_label: u64,
    last_line: u64,
    last: Fields,
    /// The lines with content that have come since the last row.
    lines_after: usize,
}

impl Footer {
    /// Takes the row, and leaves `fields` with an older one, to be overwritten.
    pub fn add_row(&mut self, line: u64, fields: &mut Fields) {
        self.rows += 1;
        self.rows_without_label += u64::from(fields.get(0).is_empty());
        (self.last_line, self.lines_after) = (line, 0);
        std::mem::swap(&mut self.last, fields);
    }

    pub fn add_comment(&mut self) {
        self.lines_after += 1;
    }

    /// `skipped` lines at the end are being ignored already.
    pub fn warning(&self, key: usize, skipped: usize) -> Option<String> {
        let label = self.last.iter().find(|field| !field.is_empty())?;
        let label = label.split('(').next().unwrap_or(label);
        let label = label.trim_end_matches([':', ' ']).to_lowercase();
        let is_only_unlabelled =
            self.last.get(0).is_empty() && self.rows_without_label == 1 && self.rows > 1;
        let is_total = is_only_unlabelled || LABELS.split(',').any(|known| known == label);
        (is_total && !self.last.get(key).is_empty()).then(|| {
            let (line, lines) = (self.last_line, skipped + self.lines_after + 1);
            format!("the last row (line {line}) looks like a total, but was kept; --skip-footer {lines} drops it")
        })
    }
}
