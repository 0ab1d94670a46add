// From a statement's figures to its leaf, and from the leaf to a Merkle root, exactly as the settlement does it.
// Hashes are passed as "0x..." text, and amounts as BigInt millionths.
const Proofs = (() => {
  const { sha256, keccak256 } = Hashes;
  const MISSING = -(2n ** 63n);

  const utf8 = (text) => new TextEncoder().encode(text);
  const toHex = (bytes) => `0x${Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
  const fromHex = (...hashes) =>
    Uint8Array.from(hashes.map((hash) => hash.slice(2)).join("").match(/../g), (pair) => parseInt(pair, 16));
  const word = (number) => `0x${BigInt.asUintN(256, BigInt(number)).toString(16).padStart(64, "0")}`;

  // As Python's json.dumps writes it: a space after each comma, and only ASCII.
  function pythonJson(value) {
    if (Array.isArray(value)) return `[${value.map(pythonJson).join(", ")}]`;
    if (typeof value === "bigint") return String(value);
    const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
    return JSON.stringify(value).replace(/[^ -~]/g, escaped);
  }

  // `items` are pairs of a name and an amount, in the ledger's order.
  function itemsDigest({ name, kind, currency, start, end, items }) {
    const billed = items.filter(([, amount]) => amount !== 0n);
    return toHex(sha256(utf8(pythonJson([name, kind, currency, start, end, billed]))));
  }

  function rowsDigest({ columns, kinds, rows }) {
    const header = utf8(pythonJson(columns));
    const bytes = new Uint8Array(header.length + 8 * columns.length * rows.length);
    const cells = new DataView(bytes.buffer, header.length);
    const texts = new Map();
    bytes.set(header);
    rows.flat().forEach((value, place) => {
      const kind = kinds[place % columns.length];
      const offset = 8 * place;
      if (value === null) cells.setBigInt64(offset, MISSING, true);
      else if (kind === "fraction") cells.setFloat64(offset, value, true);
      else if (kind === "time") cells.setBigInt64(offset, BigInt(Date.parse(value)) * 1000n, true);
      else if (kind === "whole") cells.setBigInt64(offset, BigInt(value), true);
      else {
        if (!texts.has(value)) texts.set(value, sha256(utf8(value)).slice(0, 8));
        bytes.set(texts.get(value), header.length + offset);
      }
    });
    return toHex(sha256(bytes));
  }

  // `bill` has what `itemsDigest` takes, its `period`, and the digests of its `flows` and `trades`.
  function leaf(bill) {
    const total = bill.items.reduce((sum, [, amount]) => sum + amount, 0n);
    const items = itemsDigest(bill);
    const details = toHex(sha256(fromHex(items, bill.flows, bill.trades)));
    const id = toHex(keccak256(utf8(bill.name)));
    const hash = toHex(keccak256(keccak256(fromHex(word(bill.period), id, word(total), details))));
    return { total, items, hash };
  }

  const parent = (one, other) => toHex(keccak256(fromHex(...[one, other].sort())));

  // The tree's levels, from the leaves up. A node without a partner moves up unchanged.
  function levels(leaves) {
    const all = [leaves];
    while (all.at(-1).length > 1) {
      const below = all.at(-1);
      const lefts = below.filter((_, place) => place % 2 === 0);
      all.push(lefts.map((left, pair) => (2 * pair + 1 < below.length ? parent(left, below[2 * pair + 1]) : left)));
    }
    return all;
  }

  // The proof of one leaf: each sibling's hash, and the first and the number of the leaves under it.
  function siblings(tree, index) {
    return tree.flatMap((level, height) => {
      const place = (index >> height) ^ 1;
      if (place >= level.length) return [];
      const first = place << height;
      return [{ hash: level[place], first, leaves: Math.min(2 ** height, tree[0].length - first) }];
    });
  }

  // The hashes on the way up, from the leaf itself to the root.
  const path = (hash, proof) => proof.reduce((hashes, sibling) => [...hashes, parent(hashes.at(-1), sibling.hash)], [hash]);

  return { toHex, rowsDigest, leaf, levels, siblings, path };
})();
