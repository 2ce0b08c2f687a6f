import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { document, project } from './command.js';
import { named, schemas, validatorOf, VALUES } from './random-schemas.js';

const { run, write } = project();
const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 200);

/** Compares many pairs in one run, each as a param and as a result, and gives the lines about breaks. */
async function breaksIn(pairs: object[][]) {
  const side = (at: number) =>
    document(
      pairs.flatMap((_, index) => {
        const schema = { $ref: `#/components/schemas/S${index}` };
        return [
          { name: `param${index}`, params: [{ name: 'p', schema }] },
          { name: `result${index}`, params: [], result: { name: 'r', schema } },
        ];
      }),
      { schemas: Object.fromEntries(pairs.map((pair, index) => [`S${index}`, named(pair[at], `S${index}`)])) },
    );
  const { code, stdout, stderr } = await run('diff', write('old.json', side(0)), write('new.json', side(1)));
  const lines = stdout.split('\n').filter((line) => line.startsWith('BREAKING'));
  expect(code, stderr).toBe(lines.length > 0 ? 1 : 0);
  return (method: string) => lines.filter((line) => line.includes(` ${method}: `));
}

/** The subschemas of a schema. With `isPositive`, only those whose widening widens the whole. */
function placesIn(schema: any, isPositive: boolean): any[] {
  if (typeof schema !== 'object') return [];
  const keywords = ['items', 'additionalItems', 'additionalProperties', 'contains', 'anyOf', 'allOf', 'then', 'else'];
  const inside = [
    ...[...keywords, ...(isPositive ? [] : ['oneOf', 'not', 'if'])].flatMap((keyword) => schema[keyword] ?? []),
    ...Object.values({ ...schema.properties, ...schema.patternProperties }),
  ];
  return [schema, ...inside.flatMap((each) => placesIn(each, isPositive))];
}

/** Copies a schema, and changes one place of the copy. */
function edited(schema: object, at: number, isPositive: boolean, edit: (place: any) => void): object {
  const copy = JSON.parse(JSON.stringify(schema));
  const places = placesIn(copy, isPositive).filter((place) => !place.$ref);
  edit(places[at % places.length]);
  return copy;
}

function replace(place: any, by: object): void {
  for (const key of Object.keys(place)) delete place[key];
  Object.assign(place, by);
}

describe('diff, against a validator', { timeout: 120_000 }, () => {
  it('says "no break" only where old params are still taken, and new results fit the old schema', async () => {
    const pairs = fc
      .sample(fc.tuple(schemas(2), schemas(1), fc.nat(), fc.nat(), fc.boolean()), { seed, numRuns })
      .map(([schema, other, at, choice, isReversed]) => {
        const changed = edited(schema, at, false, (place) => {
          const keys = Object.keys(place).filter((key) => !/^(additionalProperties|if)$/.test(key));
          if (choice % 4 === 0) replace(place, other);
          else if (choice % 4 === 1) Object.assign(place, other);
          else delete place[keys[choice % keys.length]];
        });
        return isReversed ? [changed, schema] : [schema, changed];
      });
    const breaks = await breaksIn(pairs);
    const verdicts = pairs.flatMap(([old, now], index) => {
      const [wasFit, isFit] = [validatorOf(old), validatorOf(now)];
      return [
        { method: `param${index}`, witness: VALUES.find((value) => wasFit(value) && !isFit(value)) },
        { method: `result${index}`, witness: VALUES.find((value) => isFit(value) && !wasFit(value)) },
      ].map((each) => ({ ...each, old, now, isReported: breaks(each.method).length > 0 }));
    });
    const real = verdicts.filter(({ witness }) => witness !== undefined);
    expect(real.filter(({ isReported }) => !isReported).map((each) => JSON.stringify(each))).toEqual([]);
    expect(real.length).toBeGreaterThan(numRuns / 2);
    expect(verdicts.filter(({ isReported }) => !isReported).length).toBeGreaterThan(numRuns / 2);
  });

  it('lets params widen and results narrow at any depth', async () => {
    const loosen = /^(min|max|exclusive|multipleOf|pattern$|format|required|unique|contains|enum|const|type|propertyN)/;
    const pairs = fc
      .sample(fc.tuple(schemas(2), schemas(0), fc.nat(), fc.nat()), { seed, numRuns })
      // Widening a schema that excludes itself somewhere narrows it there.
      .filter(([schema]) => !/"(oneOf|not|if)".*Self/.test(JSON.stringify(schema)))
      .map(([schema, other, at, choice]) => [
        schema,
        edited(schema, at, true, (place) => {
          const keys = Object.keys(place).filter((key) => loosen.test(key));
          if (choice % 3 === 0) replace(place, { anyOf: [other, { ...place }] });
          else delete place[keys[choice % keys.length]];
        }),
      ]);
    const [wider, narrower] = [await breaksIn(pairs), await breaksIn(pairs.map((pair) => pair.toReversed()))];
    const alarms = pairs.flatMap((pair, index) =>
      [...wider(`param${index}`), ...narrower(`result${index}`)].map((line) => `${line} in ${JSON.stringify(pair)}`),
    );
    expect(alarms).toEqual([]);
  });
});
