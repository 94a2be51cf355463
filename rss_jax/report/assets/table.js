// A table to search, sort and page through. Only one page is ever in the document.

const MOST_PRINTED = 2000;
const collator = new Intl.Collator("en", { numeric: true });

// Without case or accents, so that "creme" finds "Crème".
function searchable(text) {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
}

// A column has a `title`, a `value(row)` to sort by, and perhaps a `show(value, row)` and a `kind`.
// `words(row)` is what a search looks through. `filters` maps a menu's entries to tests of a row.
// With `groups`, rows stay in the order of `groups.of(row)`, each group under its `heading(group)`.
function table({ rows, columns, words, pageSize, filters, groups }) {
  const grouped = (list) => (groups ? list.toSorted((a, b) => groups.of(a) - groups.of(b)) : list);
  let [order, page, texts] = [grouped(rows), 0, null];
  let found = order;
  const search = element("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search",
  });
  const choices = Object.keys(filters ?? {}).map((name) => element("option", { value: name }, name));
  const menu = element("select", { "aria-label": "Filter" }, choices);
  const count = element("span", { class: "count quiet", role: "status" });
  const [previous, next] = ["Previous", "Next"].map((name) => element("button", {}, name));
  const body = element("tbody");
  const headers = columns.map((column) => {
    const button = element("button", {}, column.title);
    const header = element("th", { class: column.kind ?? "", scope: "col" }, button);
    button.onclick = () => sort(column, header);
    return header;
  });

  function sort(column, header) {
    // Text starts from A and numbers from the largest. A second click turns the order round.
    const was = header.getAttribute("aria-sort");
    const rising = was ? was === "descending" : Boolean(column.kind);
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
    order = rows
      .map((row) => [column.value(row), row])
      .sort(([a], [b]) =>
        a === null || b === null ? (a === null) - (b === null) : (rising ? 1 : -1) * compare(a, b),
      )
      .map(([, row]) => row);
    order = grouped(order);
    find();
  }

  function find() {
    const terms = searchable(search.value).split(/\s+/).filter(Boolean);
    if (terms.length) texts ??= new Map(rows.map((row) => [row, searchable(words(row))]));
    const passes = filters?.[menu.value] ?? (() => true);
    found = order.filter((row) => passes(row) && terms.every((t) => texts.get(row).includes(t)));
    turn(0);
  }

  function cell(column, row) {
    const value = column.value(row);
    return element("td", { class: column.kind ?? "" }, column.show?.(value, row) ?? value);
  }

  function heading(row) {
    const title = element("div", {}, groups.heading(groups.of(row)));
    const span = { class: "left", colspan: columns.length, scope: "rowgroup" };
    return element("tr", { class: "group" }, element("th", span, title));
  }

  function turn(to) {
    page = to;
    const [start, end] = [page * pageSize, Math.min((page + 1) * pageSize, found.length)];
    const line = (row) =>
      element(
        "tr",
        {},
        columns.map((column) => cell(column, row)),
      );
    const shown = found.slice(start, end);
    const opens = (at) => groups && (!at || groups.of(shown[at - 1]) !== groups.of(shown[at]));
    body.replaceChildren(
      ...shown.flatMap((row, at) => (opens(at) ? [heading(row), line(row)] : [line(row)])),
    );
    count.textContent = found.length
      ? `${whole(start + 1)} to ${whole(end)} of ${whole(found.length)}`
      : "Nothing matches";
    previous.disabled = page === 0;
    next.disabled = end === found.length;
    previous.hidden = next.hidden = rows.length <= pageSize;
  }

  search.oninput = menu.onchange = find;
  previous.onclick = () => turn(page - 1);
  next.onclick = () => turn(page + 1);
  // Paper has no next page to turn to. The count says if even this leaves rows out.
  const usualSize = pageSize;
  let usualPage = 0;
  addEventListener("beforeprint", () => {
    [usualPage, pageSize] = [page, Math.max(usualSize, MOST_PRINTED)];
    turn(0);
  });
  addEventListener("afterprint", () => {
    pageSize = usualSize;
    turn(usualPage);
  });
  turn(0);
  const grid = element("table", {}, element("thead", {}, element("tr", {}, headers)), body);
  return [
    element("div", { class: "controls" }, search, filters ? menu : [], count, previous, next),
    element("div", { class: "scroll" }, grid),
  ];
}
