/** One reason why a value of the inner schema may miss the outer one. */
export interface SchemaDifference {
  /** The steps from the compared schema to the place, such as `.lines[].sku`. */
  path: string;
  /** What changed, given whether the inner schema is the old one. */
  text: (isInnerOld: boolean) => string;
}

/** A rule that is written differently in the two schemas. */
export function changedRule(rule: string, inner: string, outer: string, remark = ''): SchemaDifference {
  const text = (isInnerOld: boolean): string =>
    `${rule} changed from ${isInnerOld ? inner : outer} to ${isInnerOld ? outer : inner}${remark}`;
  return { path: '', text };
}

/** A difference with one wording for an old inner schema, and another for a new one. */
export function worded(whereOld: string, whereNew: string): SchemaDifference {
  return { path: '', text: (isInnerOld) => (isInnerOld ? whereOld : whereNew) };
}

/** Values that only the inner schema has. */
export function onlyInner(values: string): SchemaDifference {
  return worded(`no longer allows ${values}`, `now allows ${values}`);
}

export function under(step: string, differences: readonly SchemaDifference[]): SchemaDifference[] {
  return differences.map(({ path, text }) => ({ path: step + path, text }));
}
