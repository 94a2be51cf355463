// The sections of the page. An item is its position in the columns of `items`.

const report = JSON.parse(document.getElementById("overview").textContent);
const { items, totals, gaps, labels, suppliers } = report;
const priced = totals.purchases > 0 || totals.end_value > 0;
const COST = priced ? "Operating cost" : "Expected cost"; // Without prices the two are the same.
const URGENT = 4; // The first so many reasons are shown in red.
const INPUT = report.reasons.indexOf("Check the input");

const concernsOf = new Map();
for (const concern of report.concerns) {
  concernsOf.set(concern[0], [...(concernsOf.get(concern[0]) ?? []), concern]);
}
const reasonsOf = (item) => (concernsOf.get(item) ?? []).map(([, reason]) => reason);
const statusOf = (item) => items.status[item].replace("_", " ");
const sum = (rows, value) => rows.reduce((total, row) => total + value(row), 0);
const orderValue = (item) =>
  items.unit_cost[item] === null ? null : items.order_now[item] * items.unit_cost[item];
const quiet = (text) => element("p", { class: "quiet" }, text);
const isolated = (name) => element("bdi", {}, name);
const fill = (id, ...parts) => document.getElementById(id).append(...parts.flat());

// A supplier is its position in the columns of `suppliers`. Items without one come after them all.
const named = suppliers?.name.length ?? 0;
const supplierOf = (item) => (items.supplier[item] < 0 ? named : items.supplier[item]);
const supplierName = (supplier) => suppliers.name[supplier] ?? "No supplier";
const itemWords = (item) => `${items.id[item]} ${named ? supplierName(supplierOf(item)) : ""}`;
const linesOf = new Map();
for (const item of named ? report.today : []) {
  if (!linesOf.has(supplierOf(item))) linesOf.set(supplierOf(item), []);
  linesOf.get(supplierOf(item)).push(item);
}

function tag(reason) {
  return element("span", { class: reason < URGENT ? "tag urgent" : "tag" }, report.reasons[reason]);
}

function nameColumn(itemOf = (row) => row) {
  const show = (name, row) => {
    const button = element("button", { class: "name" }, name);
    button.onclick = () => showItem(itemOf(row));
    return button;
  };
  return { title: "Item", kind: "left", value: (row) => items.id[itemOf(row)], show };
}

function figure(title, name, show) {
  return { title, value: (item) => items[name]?.[item] ?? null, show };
}

// A period, which sorts by how far off it is and not by its label's spelling.
function dateColumn(title, distance, code, otherwise) {
  const show = (_, item) => labels[items[code]?.[item]] ?? otherwise(item);
  return { ...figure(title, distance, show), kind: "left" };
}

async function showItem(item) {
  const facts = [report.statuses[items.status[item]]];
  const parts = (concernsOf.get(item) ?? []).map(([, reason, text]) =>
    element("p", {}, tag(reason), text),
  );
  if (items.fill_rate[item] !== null) {
    const block = document.querySelectorAll(".block")[Math.floor(item / report.block)];
    const detail = (await unpacked(block.textContent))[item % report.block];
    const [periods, units] = [periodsOf(detail, labels), decimals(detail.digits)];
    const gap = items.gap[item] === null ? "" : `, gap ${percent(items.gap[item])}`;
    facts.unshift(
      `Order ${items.order_now[item] ? counted(items.order_now[item], "unit") : "nothing"} in period ${periods[0].label}. ` +
        (items.lead_time[item]
          ? `The lead time is ${counted(items.lead_time[item], "period")}. `
          : "") +
        `${COST} ${amount(items.operating_cost[item])}${gap}, ` +
        `fill rate ${percent(items.fill_rate[item])}.`,
    );
    if (items.adjustment?.[item] > 0) {
      facts.push(
        `${counted(items.adjustment[item], "unit")} of that order make up its supplier's minimum, ` +
          `and change the expected cost by ${amount(items.adjustment_cost[item])}.`,
      );
    }
    parts.push(
      ...chart(periods, items.stock[item], units),
      element("h3", {}, "Expected cost"),
      bars(Object.entries(detail.parts), amount),
      element("h3", {}, "By period"),
      quiet(
        `Apart from s and S, the quantities are ${detail.estimated ? "estimates of expected values" : "expected values"}.`,
      ),
      periodTable(periods, units),
    );
  }
  if (named) facts.push(`Supplier: ${supplierName(supplierOf(item))}`);
  document.getElementById("detail-name").textContent = items.id[item];
  document.getElementById("detail-body").replaceChildren(...facts.map(quiet), ...parts);
  const dialog = document.getElementById("detail");
  dialog.showModal();
  dialog.scrollTop = 0;
}

function showTotals() {
  const tile = (title, value, note, alert) =>
    element(
      "div",
      { class: alert ? "tile alert" : "tile" },
      title,
      element("strong", {}, value),
      quiet(note),
    );
  const failed = items.id.length - totals.solved;
  const units = sum(report.today, (item) => items.order_now[item]);
  const cost = (totals.cost < 1e5 ? amount : whole)(totals.solved ? totals.cost : null);
  const purchases = [...linesOf.keys()].filter((supplier) => supplier < named).length;
  const limit = report.budget ?? null;
  const value = sum(report.today, orderValue);
  const valueTile = tile(
    "Value today",
    (value < 1e5 ? amount : whole)(value),
    limit === null ? `in ${counted(purchases, "purchase order")}` : `of a budget of ${amount(limit)}`,
  );
  fill("description", report.description);
  fill(
    "totals",
    tile("Orders today", whole(report.today.length), counted(units, "unit")),
    limit !== null || (named && value) ? valueTile : [],
    tile(
      "Need attention",
      whole(concernsOf.size),
      `of ${counted(items.id.length, "item")}`,
      concernsOf.size,
    ),
    tile(COST, cost, "orders, reviews, holding and shortage"),
    priced
      ? tile(
          "Purchases",
          whole(totals.purchases),
          totals.end_value ? `and ${whole(totals.end_value)} is left at the end` : "over the whole horizon",
        )
      : [],
    tile(
      "Fill rate",
      percent(totals.fill_rate),
      `of ${counted(Math.round(totals.demand), "unit")}`,
    ),
    tile(
      "Solved",
      whole(totals.solved),
      failed ? `${whole(failed)} not solved, and in no total` : "every item",
      failed,
    ),
  );
}

function purchaseHeading(supplier) {
  const lines = linesOf.get(supplier);
  const [value, least] = [sum(lines, orderValue), suppliers.min_value?.[supplier]];
  const unpriced = lines.filter((item) => orderValue(item) === null).length;
  const facts = [
    counted(lines.length, "line"),
    unpriced && unpriced < lines.length ? `${whole(unpriced)} with no price` : "",
    least ? `minimum ${amount(least)}` : "",
  ];
  return [
    isolated(supplierName(supplier)),
    unpriced < lines.length ? element("strong", {}, amount(value)) : "",
    element("span", { class: "quiet" }, facts.filter(Boolean).join(", ")),
  ];
}

// What makes a table of today's orders one purchase order after another.
function bySupplier() {
  const filters = { "Every supplier": () => true };
  for (const supplier of [...linesOf.keys()].sort((a, b) => a - b)) {
    const entry = `${supplierName(supplier)} (${counted(linesOf.get(supplier).length, "line")})`;
    filters[entry] = (item) => supplierOf(item) === supplier;
  }
  const groups = { of: supplierOf, heading: purchaseHeading };
  return { groups, pageSize: 20, filters: linesOf.size > 1 ? filters : undefined };
}

function orderTable(rows, first = [], layout = {}) {
  // An order that rests on an assumption says so where it is read, and not only further down.
  const isMarked = (item) => Number(reasonsOf(item).includes(INPUT));
  const mark = (marked) => (marked ? tag(INPUT) : "");
  const priced = rows.some((item) => items.unit_cost[item] > 0);
  const ifAdjusted = (show) => (value, item) => (items.adjustment[item] ? show(value) : "");
  const signed = (units) => (units > 0 ? "+" : "") + quantity(units);
  const adjusted = [
    figure("Added or cut", "adjustment", ifAdjusted(signed)),
    figure("Cost of that", "adjustment_cost", ifAdjusted(amount)),
  ];
  const columns = [
    nameColumn(),
    ...first,
    figure("Order", "order_now", quantity),
    ...(priced ? [{ title: "Value", value: orderValue, show: amount }] : []),
    ...(rows.some((item) => items.adjustment?.[item]) ? adjusted : []),
    figure("Stock", "stock", quantity),
    figure("Position", "position", quantity),
    dateColumn("Arrives", "lead_time", "arrives", () => "after the horizon"),
    ...(rows.some(isMarked) ? [{ title: "Input", kind: "left", value: isMarked, show: mark }] : []),
  ];
  return table({ rows, columns, words: itemWords, pageSize: 10, ...layout });
}

function showOrders() {
  if (report.today.length) {
    const value = sum(report.today, orderValue);
    const worth = value ? `, worth ${amount(value)}` : "";
    const text =
      `To place in period ${labels[report.first]}${worth}. The position is the stock, less the ` +
      "backlog, plus all that is due by the time that the order arrives.";
    fill("orders", quiet(text), orderTable(report.today, [], named ? bySupplier() : {}));
  } else {
    fill("orders", quiet("There is nothing to order today."));
  }
  if (report.later.length) {
    const when = { title: "Place in", kind: "left", value: (item) => labels[items.first[item]] };
    fill("later", orderTable(report.later, [when]));
    document.getElementById("later").hidden = false;
  }
}

function showSuppliers() {
  const column = (title, name, show) => ({ title, value: (row) => suppliers[name][row], show });
  const ifAny = (name, ...columns) => (suppliers[name].some(Boolean) ? columns : []);
  const columns = [
    { ...column("Supplier", "name", isolated), kind: "label" },
    column("Value today", "order_value", amount),
    { title: "Lines", value: (supplier) => linesOf.get(supplier)?.length ?? 0, show: whole },
    ...ifAny(
      "min_value",
      column("Minimum", "min_value", (least) => amount(least || null)),
    ),
    column(COST, "operating_cost", amount),
    column("Saving", "saving", amount),
    ...ifAny("gap", column("Gap", "gap", percent)),
    ...ifAny("message", { ...column("Note", "message"), kind: "prose" }),
  ];
  const rows = suppliers.name.map((_, supplier) => supplier);
  const words = (supplier) => `${suppliers.name[supplier]} ${suppliers.message[supplier]}`;
  const text =
    "The cost is for the whole horizon, and includes the supplier's items. The saving, " +
    `${amount(sum(rows, (supplier) => suppliers.saving[supplier]))} in all, is over planning ` +
    "each item alone, with no minimum value or budget.";
  fill("suppliers", quiet(text), table({ rows, columns, words, pageSize: 10 }));
  document.getElementById("suppliers").hidden = false;
}

function showAttention() {
  if (!report.concerns.length) return fill("attention", quiet("None."));
  const filters = { "Every reason": () => true };
  report.reasons.forEach((name, reason) => {
    const test = (concern) => concern[1] === reason;
    const count = report.concerns.filter(test).length;
    if (count) filters[`${name} (${whole(count)})`] = test;
  });
  const columns = [
    nameColumn(([item]) => item),
    { title: "Reason", kind: "left", value: ([, reason]) => reason, show: tag },
    { title: "Detail", kind: "prose", value: ([, , text]) => text },
    { title: COST, value: ([item]) => items.operating_cost[item], show: amount },
  ];
  const words = ([item, reason, text]) => `${items.id[item]} ${report.reasons[reason]} ${text}`;
  fill("attention", table({ rows: report.concerns, columns, words, pageSize: 10, filters }));
}

function showCosts() {
  fill(
    "costs",
    bars(
      Object.entries(totals.parts).filter(([, part]) => part),
      amount,
    ),
  );
  if (totals.estimated) {
    const text = `The figures of ${counted(totals.estimated, "item")} are estimates: they are simulated, or from a reduced grid.`;
    fill("costs", quiet(text));
  }
  const share = percent(gaps.cost ? gaps.saving / Math.abs(gaps.cost) : 0);
  const bounded = suppliers?.gap ? "supplier" : "item";
  const verdict = gaps.bounded
    ? `For the ${counted(gaps.bounded, bounded)} with a lower bound, no other (R,s,S) policies could save ` +
      `more than ${amount(gaps.saving)} in all, or ${share} of their cost.`
    : `No ${bounded} has a lower bound, so the gaps are not known.`;
  fill("gaps", bars(Object.entries(gaps.counts), whole), quiet(verdict));
}

function showItems() {
  const supplier = (item) => suppliers.name[supplierOf(item)] ?? "";
  const columns = [
    nameColumn(),
    ...(named ? [{ title: "Supplier", kind: "label", value: supplier, show: isolated }] : []),
    { title: "Status", kind: "left", value: statusOf },
    figure("Order", "order_now", quantity),
    figure("Stock", "stock", quantity),
    dateColumn("First review", "first_review_in", "first_review", () => MISSING),
    figure("Reviews", "reviews", whole),
    figure("Demand", "expected_demand", amount),
    figure(COST, "operating_cost", amount),
    figure("Fill rate", "fill_rate", percent),
    ...(suppliers?.gap ? [] : [figure("Gap", "gap", percent)]),
    {
      title: "Attention",
      kind: "left",
      value: (item) => reasonsOf(item)[0] ?? null,
      show: (reason) => (reason === null ? "" : tag(reason)),
    },
  ];
  const words = (item) =>
    [
      itemWords(item),
      statusOf(item),
      ...reasonsOf(item).map((reason) => report.reasons[reason]),
    ].join(" ");
  const rows = items.id.map((_, item) => item);
  fill(
    "items",
    quiet("Choose an item for its chart."),
    table({ rows, columns, words, pageSize: 25 }),
  );
}

showTotals();
showOrders();
if (suppliers?.operating_cost) showSuppliers();
showAttention();
showCosts();
showItems();
fill(
  "notes",
  element(
    "ul",
    {},
    report.notes.map((note) => element("li", {}, note)),
  ),
);
document.getElementById("detail").onclick = (event) => {
  const { left, right, top, bottom } = event.currentTarget.getBoundingClientRect();
  const inside = event.x >= left && event.x <= right && event.y >= top && event.y <= bottom;
  if (event.target === event.currentTarget && !inside) event.currentTarget.close();
};
