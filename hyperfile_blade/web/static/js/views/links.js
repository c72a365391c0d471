// An object's links or backlinks, with a tab for each key.

import { get } from "../api.js";
import { literalOf, objectSet } from "../builder/writing.js";
import { fill, h } from "../dom.js";
import { removeButton } from "../editing.js";
import { nameOf, number, queryAddress, shorten } from "../format.js";
import { card, failure, objectLine, paged, tabs } from "../parts.js";
import { remember } from "../router.js";
import { plainText } from "./values.js";

const PAGE = 15;

const sizeOf = (group) => (group.size === null ? "2,000+" : number(group.size));
const totalOf = (groups) =>
  groups.some(({ size }) => size === null) ? null : groups.reduce((sum, { size }) => sum + size, 0);
const largestOf = (groups) =>
  groups.reduce((best, group) => ((group.size ?? Infinity) > (best.size ?? Infinity) ? group : best));

/** `side` is "links" or "backlinks", and also names its part of the address. */
export async function linksCard(object, side, parameters) {
  const backwards = side === "backlinks";
  const shown = { first: [], size: 0 };
  const body = h("div");

  function listOf(group, offset) {
    return paged({
      offset,
      total: group.size,
      load: (at) => get("links", { id: object.id, group: group.number, backwards, by_importance: true, offset: at, limit: PAGE }),
      onturn: (at) => remember({ [side]: at }),
      draw({ items }) {
        Object.assign(shown, { first: items.map((link) => link.object), size: totalOf(groups) });
        return [h("ul.lines", items.map((link) => line(group, link))), asQuery(group)];
      },
    });
  }

  function line(group, link) {
    const describe = () => `(${group.type}, ${plainText(group.key)}, ${nameOf(link.object)})`;
    return h("li", objectLine(link.object), !backwards && removeButton(object, link.handle, describe));
  }

  function asQuery(group) {
    const { hil, params } = objectSet(object);
    const follow = `${hil} | ^${backwards ? "back " : ""}${literalOf(group.key)}`;
    const href = queryAddress({ hil: follow, params });
    return group.type === "Pointer" && h("a.as-query", { href }, "Open as a query");
  }

  async function choose(group) {
    remember({ [`${side}_key`]: group.number, [side]: null });
    fill(body, await listOf(group, 0).catch(failure));
  }

  let groups = [];
  const keys = await paged({
    offset: parameters[`${side}_keys`],
    load: (offset) => get("link-groups", { id: object.id, backwards, offset, limit: 20 }),
    onturn(offset) {
      remember({ [`${side}_keys`]: offset });
      if (groups.length) choose(chosen());
    },
    draw({ items }) {
      groups = items;
      const label = ({ type, key }) => shorten(`${type === "Pointer" ? "" : `${type} `}${plainText(key)}`, 40);
      const choices = items.map((group) => [group, [label(group), h("span.count", sizeOf(group))]]);
      return items.length > 0 && tabs(`Keys of the ${side}`, choices, chosen(), choose);
    },
  });

  function chosen() {
    return groups.find((group) => String(group.number) === parameters[`${side}_key`]) ?? largestOf(groups);
  }

  const none = h("p.note", backwards ? "Nothing points to this object." : "This object points nowhere.");
  fill(body, groups.length ? await listOf(chosen(), parameters[side]) : none);
  const element = card(backwards ? "Backlinks" : "Links", keys, body);
  element.id = side;
  return { element, ...shown };
}
