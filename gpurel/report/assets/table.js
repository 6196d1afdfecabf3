// A table that sorts by any column, and shows its rows a few at a time.

const FIRST_ROWS = 15;
const MORE_ROWS = 100;

class SortedTable {
  // A column has a title, a value for each row and a way to show that. The first column has names.
  constructor(section, { count, columns, sortedBy, onChoose, isLast = () => false }) {
    Object.assign(this, { columns, onChoose, isLast, rows: upTo(count), shown: FIRST_ROWS, chosen: null });
    this.heads = columns.map(({ title }, at) => {
      const onclick = () => this.sort(at, at === this.sortedBy ? !this.isRising : at === 0);
      return element("th", { scope: "col" }, element("button", { onclick }, title));
    });
    this.body = element("tbody");
    this.more = element("button", { className: "plain", onclick: () => this.showMore() }, "Show more");
    this.footer = element("span", { className: "hint" });
    const table = element("table", {}, element("thead", {}, element("tr", {}, ...this.heads)), this.body);
    section.append(element("div", { className: "scrolls" }, table), this.more, " ", this.footer);
    section.hidden = false;
    this.sort(sortedBy, false);
  }

  // What is not known comes last, whichever way the rest go. So do the rows that are marked so, unless by name.
  sort(at, isRising) {
    Object.assign(this, { sortedBy: at, isRising });
    const values = upTo(this.rows.length).map(this.columns[at].value);
    const isText = values.some((value) => typeof value === "string");
    const compare = isText ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
    this.rows.sort((one, other) => {
      const [a, b] = [values[one], values[other]];
      if (at && this.isLast(one) !== this.isLast(other)) return this.isLast(one) - this.isLast(other);
      if (a === null || b === null) return (a === null) - (b === null);
      return (isRising ? compare(a, b) : compare(b, a)) || one - other;
    });
    this.heads.forEach((head) => head.removeAttribute("aria-sort"));
    this.heads[at].setAttribute("aria-sort", isRising ? "ascending" : "descending");
    this.fill();
  }

  showMore() {
    this.shown += MORE_ROWS;
    this.fill();
  }

  mark(chosen) {
    this.chosen = chosen;
    [...this.body.rows].forEach((line, at) => line.classList.toggle("chosen", this.rows[at] === chosen));
  }

  fill() {
    const [names, ...figures] = this.columns;
    const lines = this.rows.slice(0, this.shown).map((row) => {
      const onclick = () => this.onChoose(row);
      const name = this.onChoose ? element("button", { className: "name", onclick }, names.value(row)) : names.value(row);
      const fields = [name, ...figures.map(({ value, text }) => text(value(row)))];
      return element("tr", {}, ...fields.map((field) => element("td", {}, field)));
    });
    this.body.replaceChildren(...lines);
    this.more.hidden = lines.length === this.rows.length;
    this.footer.textContent = `${lines.length.toLocaleString("en")} of ${counted(this.rows.length, "row")}`;
    this.mark(this.chosen);
  }
}
