// The files of a run or plan, and the commands that repeat it.
import { h } from "./dom.js";
import { address } from "./server.js";

const quoted = (word) => (/^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export function downloads(shelf, name, fingerprint, seal) {
  const isRun = shelf === "runs", source = isRun ? "scenario" : "study";
  const offer = (part, label, about) =>
    h("article.tile", {}, h("p", {}, about), h("div.actions", {}, h("a.plain", { href: address([shelf, name, part]), download: true }, label)));
  const file = quoted(`${name}-scenario/${source}.toml`);
  const commands = isRun ? `wattbazaar run ${file} --out again\nwattbazaar verify again --expect ${fingerprint}` : `wattbazaar plan ${file} --out again`;
  return h("section", {}, h("h2", {}, "Take it with you"),
    h("div.tiles", {},
      offer("page", "Report (HTML)", "One page that opens anywhere, with no network."),
      offer("folder", "All results (zip)", `Every table${isRun ? ", the chain's record" : ""}, the report and the ${source}.`),
      offer("scenario", `The ${source} (zip)`, `The ${source} and the files that it read. It can be uploaded here again.`)),
    h("p", {}, `To repeat it, unzip the ${source} and give it to the command line.`, isRun && " The second command checks that the result is the same."),
    h("pre", {}, h("code", {}, commands)),
    seal && h("p", {}, "To let others check these very files, publish the run's seal: ", h("code", {}, seal)));
}
