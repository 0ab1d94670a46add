// Any account's bill, and the check of its proof against the chain.
import { debounced, fill, h, link, load, sections } from "./dom.js";
import { address, get } from "./server.js";

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

async function proof(name, account) {
  try {
    const { transactions, periods, fingerprint, seal } = await get(["runs", name, "proof"], { account });
    return h("div.verdict.good", { role: "status" }, h("strong", {}, "✓ Proof checked. "),
      `The run's ${counted(transactions, "transaction")} were replayed on a fresh chain, and the contract accepted the proof of this bill `,
      `for ${counted(periods, "period")}. So it is the bill that was settled; that does not show that the meter was honest.`,
      seal && h("p.small", {}, "Seal: ", h("code", {}, seal)),
      h("p.small", {}, "Fingerprint: ", h("code", {}, fingerprint)));
  } catch (error) {
    if (!error.checkFailed) throw error;
    return h("div.verdict.bad", { role: "alert" }, h("strong", {}, "✗ The proof failed. "), error.message);
  }
}

async function bill(name, account) {
  const { html, settled } = await get(["runs", name, "bill"], { account });
  const view = await sections(html), verdict = h("div");
  if (settled) load(verdict, "Checking the proof against the chain…", () => proof(name, account));
  else fill(verdict, h("p.note", {}, "This run was not settled on a chain, so there is no proof to check. Set the chain to embedded under Settlement, and run it again."));
  view.querySelector(".cards").after(verdict);
  view.querySelector("section").append(h("a.plain", { href: address(["runs", name, "statement"], { account }), download: true }, "Download the statement"));
  if (settled) view.querySelector("section").append(" ", h("a.plain", { href: link("runs", name, "chain", account) }, "See it on the chain"));
  return view;
}

export async function bills(name, about, chosen) {
  const list = h("div.accounts"), sheet = h("div");
  const search = h("input", { type: "search", placeholder: "Find a name or kind", "aria-label": "Find an account", oninput: debounced(find, 250) });

  function open(account) {
    chosen = account;
    if (sheet.isConnected) history.replaceState(null, "", link("runs", name, "bills", account));
    for (const row of list.querySelectorAll("button")) row.ariaCurrent = row.value === account || null;
    load(sheet, "Drawing up the bill…", () => bill(name, account));
  }

  function find() {
    return load(list, "Loading…", async () => {
      const { accounts, count, currency } = await get(["runs", name, "accounts"], { like: search.value });
      const money = (amount) => `${amount.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 })} ${currency}`;
      const row = ([account, kind, cost]) =>
        h("button", { type: "button", value: account, title: kind, "aria-current": account === chosen && "true", onclick: () => open(account) },
          h("span", {}, account), h("span.small", {}, money(cost)));
      const rest = count - accounts.length;
      return [accounts.map(row), (rest || !count) && h("p.small", {}, count ? `And ${rest} more: search to find them.` : "No account matches.")];
    });
  }

  await find();
  open(chosen ?? list.querySelector("button").value);
  return h("div.bills", {}, h("section", {}, search, list), sheet);
}
