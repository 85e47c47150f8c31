// Plays a report and works each of its controls, as a user would. Each must change the picture.
const fail = (cause) => console.log(`verdict: ${cause}`);
addEventListener("error", (event) => fail(event.message));
addEventListener("unhandledrejection", (event) => fail(event.reason));
addEventListener("load", async () => {
  const byId = (id) => document.getElementById(id), painted = () => new Promise(requestAnimationFrame);
  while (!byId("time").textContent) await painted();

  const seen = new Set([byId("view").toDataURL()]);
  async function change(id, property, value) {
    byId(id)[property] = value;
    for (const name of ["input", "change"]) byId(id).dispatchEvent(new Event(name));
    await painted();
    const picture = byId("view").toDataURL();
    if (seen.has(picture)) throw `${id} = ${value} shows nothing new`;
    seen.add(picture);
  }
  for (const id of ["color", "cut"]) {
    for (const option of [...byId(id).options].slice(1)) await change(id, "value", option.value);
  }
  await change("offset", "value", -12);
  await change("cracks", "checked", true);

  const times = new Set();
  byId("play").click();
  while (times.size <= byId("scrub").max) times.add((await painted(), byId("time").textContent));
  console.log(seen.size === 13 ? "verdict: passed" : `verdict: only ${seen.size} views`);
});
