// One account's statement for one period. Its figures can be edited, and each edit is hashed up to the root anew.
const explorerStatement = (() => {
  const { el, fill, decimal, parseDecimal, counted, short, table } = ExplorerParts;
  const SLOT_COLUMNS = [["bought_wh", "Bought (kWh)", 3], ["sold_wh", "Sold (kWh)", 3], ["payment", "Paid", 6]];
  const trees = new WeakMap();

  function billOf(chain, statements, account, period) {
    const [name, kind] = chain.accounts[account];
    const digest = (joined) => Proofs.toHex(Array.from(joined.slice(32 * account, 32 * account + 32), (byte) => byte.charCodeAt(0)));
    statements.digests ??= { flows: atob(statements.flows), trades: atob(statements.trades) };
    return {
      name,
      kind,
      period,
      currency: chain.currency,
      start: chain.periods[period].start,
      end: chain.periods[period].end,
      items: statements.items.map((item, place) => [item, BigInt(statements.amounts[account][place])]),
      flows: digest(statements.digests.flows),
      trades: digest(statements.digests.trades),
    };
  }

  function treeOf(chain, statements, period) {
    if (!trees.has(statements)) {
      const leaves = chain.accounts.map((_, account) => Proofs.leaf(billOf(chain, statements, account, period)).hash);
      trees.set(statements, Proofs.levels(leaves));
    }
    return trees.get(statements);
  }

  function figure(label, units, places, changed) {
    const input = el("input", { value: decimal(units, places), inputmode: "decimal", "aria-label": label, size: 12 });
    input.oninput = () => {
      const value = parseDecimal(input.value, places);
      input.ariaInvalid = value === null;
      input.classList.toggle("edited", value !== BigInt(units));
      changed(value ?? BigInt(units));
    };
    return input;
  }

  // The root is at the top. Each row holds a hash on the way up, beside the sibling that it is hashed with.
  function merklePath(explorer, hashes, settled, proof, { root, transaction }) {
    const node = (kind, label, hash) => el(`div.node.${kind}`, { title: hash }, el("span", {}, label), el("code", {}, short(hash)));
    const state = (step) => (hashes[step] === settled[step] ? "good" : "bad");
    const rows = proof.map((sibling, step) => {
      const own = node(state(step), step ? "Hash of the two below" : "This bill's leaf", hashes[step]);
      const whose = sibling.leaves > 1 ? counted(sibling.leaves, "other bill") : `The bill of ${explorer.chain.accounts[sibling.first][0]}`;
      return el("div.pair", {}, own, node("sibling", whose, sibling.hash));
    });
    const holds = hashes.at(-1) === root;
    return el("div.merkle", { role: "group", "aria-label": "The Merkle path from this bill up to the root on the chain" },
      el("div.node.root", { title: root },
        el("span", {}, "Root on the chain, in ", explorer.link("block", explorer.chain.transactions[transaction].block)), el("code", {}, short(root))),
      el(`div.sign.${holds ? "good" : "bad"}`, {}, holds ? "=" : "≠"),
      node(`top.${holds ? "good" : "bad"}`, "Root worked out here", hashes.at(-1)),
      rows.reverse());
  }

  function slots(flows, currency, changed) {
    const shown = SLOT_COLUMNS.map(([column, title, places]) => ({ place: flows.columns.indexOf(column), title, places }));
    const time = flows.columns.indexOf("time");
    const titles = ["Slot", ...shown.map(({ title, places }) => `${title}${places === 6 ? ` (${currency})` : ""}#`)];
    return table(titles, flows.rows, (row) => {
      const when = row[time].slice(0, 16).replace("T", " ");
      const cell = ({ place, title, places }) => figure(`${title} at ${when}`, row[place], places, (value) => {
        row[place] = value;
        changed();
      });
      return [when, ...shown.map(cell)];
    });
  }

  function trades({ columns, rows }, currency) {
    const [time, seller, buyer, wh, price] = ["time", "seller", "buyer", "wh", "price"].map((column) => columns.indexOf(column));
    const rowOf = (row) => [row[time].slice(0, 16).replace("T", " "), row[seller], row[buyer], decimal(row[wh], 3), row[price]?.toFixed(6) ?? "–"];
    return table(["Slot", "Seller", "Buyer", "kWh#", `${currency}/kWh#`], rows, rowOf);
  }

  return async function explorerStatement(explorer, account, period) {
    const { chain } = explorer;
    const closing = chain.periods[period];
    const statements = await explorer.part(`period/${period}`);
    const title = el("h3", {}, "The statement of ", explorer.link("account", account), ` for period ${period}`);
    if (!statements) return [title, explorer.leftOut("This period's statements are")];
    const rows = structuredClone(await explorer.part(`rows/${account}/${period}`));
    const bill = billOf(chain, statements, account, period);
    const tree = treeOf(chain, statements, period);
    const proof = Proofs.siblings(tree, account);
    const settled = Proofs.path(tree[0][account], proof);
    const total = el("strong");
    const verdict = el("p", { role: "status" });
    const drawing = el("div");
    const sheet = el("div.sheet");

    function check() {
      const leaf = Proofs.leaf(bill);
      const hashes = Proofs.path(leaf.hash, proof);
      total.textContent = decimal(leaf.total);
      if (!closing.root) return fill(verdict, "This period is not settled, so the chain has no root to check it against.").classList.add("note");
      fill(drawing, merklePath(explorer, hashes, settled, proof, closing));
      const holds = hashes.at(-1) === closing.root;
      const unreadable = sheet.querySelector("[aria-invalid=true]");
      verdict.className = `proof ${holds && !unreadable ? "good" : "bad"}`;
      if (unreadable) return fill(verdict, "That is not a figure. Use digits and a decimal point, with no more decimals than were shown.");
      return fill(verdict, el("strong", {}, holds ? "✓ The proof holds. " : "✗ The proof fails. "),
        holds ? "This is the bill that the chain settled." : "These figures lead to another root, so this is not the bill that the chain settled.");
    }

    function rehashRows() {
      bill.flows = Proofs.rowsDigest(rows.flows);
      bill.trades = Proofs.rowsDigest(rows.trades);
      check();
    }

    const billed = bill.items.filter(([name, amount]) => amount !== 0n || name === "energy");
    const itemRow = (item) => [item[0], figure(item[0], item[1], 6, (value) => {
      item[1] = value;
      check();
    })];
    fill(sheet,
      table(["Item", `Amount (${chain.currency})#`], [...billed.map(itemRow), [el("strong", {}, "Total"), total]]),
      el("button.boxed", { type: "button", onclick: explorer.refresh }, "Restore the figures"),
      rows?.flows.rows.length > 0 && [el("h4", {}, "Meter readings"), slots(rows.flows, chain.currency, rehashRows)],
      rows?.trades.rows.length > 0 && el("details", {}, el("summary", {}, counted(rows.trades.rows.length, "trade")), trades(rows.trades, chain.currency)),
      !rows && el("p.small", {}, "Its meter readings and trades enter the leaf by their hashes. The app and ", el("code", {}, "wattbazaar statement"), " show them."));
    (rows ? rehashRows : check)();
    const neighbour = (label, other) => chain.periods[other] && explorer.button(label, "statement", account, other);
    return [
      title,
      el("p", {}, `From ${closing.start.slice(0, 10)} up to ${closing.end.slice(0, 10)}. A negative amount is income. `,
        "Change any figure: this page hashes the bill again, and compares the result with the root on the chain."),
      verdict,
      el("div.statement", {}, sheet, drawing),
      el("p.steps", {}, neighbour("‹ Earlier period", period - 1), neighbour("Later period ›", period + 1)),
    ];
  };
})();
