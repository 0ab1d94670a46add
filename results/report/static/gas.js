// Turns a run's gas into money, at the prices typed.
function wireGas(box) {
  const named = name => box.querySelector(`[name=${name}]`);
  const price = name => (named(name).valueAsNumber >= 0 ? named(name).valueAsNumber : NaN);
  const show = (name, value) => {
    named(name).value = Number.isFinite(value) ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : "–";
  };
  const update = () => {
    const settling = box.dataset.settling * price("gwei") / 1e9;
    const all = settling + box.dataset.settingUp * price("gwei") / 1e9;
    show("running", settling * price("ether") / box.dataset.kwh);
    show("whole", all * price("ether") / box.dataset.kwh);
    show("total", all * price("ether"));
    show("inEther", all);
  };
  box.addEventListener("input", update);
  update();
}
