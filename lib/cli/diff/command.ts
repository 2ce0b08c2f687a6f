import type { ServerAccess } from '../connect.js';
import { CommandError, Exit, printable } from '../failure.js';
import { counted } from '../place.js';
import { readOutline } from '../read-document.js';
import { SchemaSet } from '../schema-set.js';
import type { DocumentMethod } from '../service.js';
import { type PlainSignature, plainSignatures } from '../signature.js';
import { breaking, harmless, type MethodChange, SignatureComparison } from './signature-changes.js';

interface ComparedMethod {
  signatures: PlainSignature[];
  subscription?: DocumentMethod['subscription'];
}

/** Prints each change between two descriptions, the breaking ones first, and fails where there is one of those. */
export async function diffCommand(oldSource: string, newSource: string, access: ServerAccess): Promise<void> {
  const schemas = new SchemaSet();
  const methodsOf = async (source: string): Promise<Map<string, ComparedMethod>> => {
    // The schemas stay unrepaired: a reference that broke would otherwise pass for a param that takes anything.
    const service = await readOutline(source, access);
    for (const warning of service.warnings) schemas.warn(warning);
    return new Map(
      service.methods.map((method) => [
        method.name,
        { ...method, signatures: plainSignatures(service, method, schemas) },
      ]),
    );
  };
  const [old, now] = [await methodsOf(oldSource), await methodsOf(newSource)];
  const comparison = new SignatureComparison(schemas);
  const [breaks, others] = [new Set<string>(), new Set<string>()];
  for (const name of new Set([...old.keys(), ...now.keys()])) {
    for (const change of methodChanges(old.get(name), now.get(name), comparison))
      (change.breaks ? breaks : others).add(printable(`${name}: ${change.place && `${change.place}: `}${change.text}`));
  }
  for (const line of breaks) {
    others.delete(line);
    console.log(`BREAKING  ${line}`);
  }
  for (const line of others) console.log(`safe      ${line}`);
  if (breaks.size > 0) throw new CommandError(Exit.Refused, `${counted(breaks.size, 'change')} could break a caller`);
  if (others.size === 0) console.log('No changes');
}

function methodChanges(
  old: ComparedMethod | undefined,
  now: ComparedMethod | undefined,
  comparison: SignatureComparison,
): MethodChange[] {
  if (!old || !now) return [old ? breaking('', 'was removed') : harmless('', 'was added')];
  if (!old.subscription !== !now.subscription)
    return [breaking('', `is ${old.subscription ? 'no longer' : 'now'} a subscription`)];
  const changes = (['notification', 'unsubscribe'] as const).flatMap((key) => {
    const [was, is] = [old, now].map(({ subscription }) => subscription?.[key] ?? 'none');
    return was === is ? [] : [breaking('', `its ${key} method changed from ${was} to ${is}`, was !== 'none')];
  });

  // Each old overload is compared with the new one that serves its callers best.
  const matches = old.signatures.map((before) => {
    const tried = now.signatures.map((after) => ({
      after,
      found: comparison.changes(before, after, old.subscription ? 'event' : 'result'),
    }));
    return tried.reduce((best, each) => (weightOf(each.found) < weightOf(best.found) ? each : best));
  });
  const rivals = (of: PlainSignature, among: PlainSignature[], own: PlainSignature): number =>
    among.filter((other) => other !== own && comparison.overlap(of, other)).length;
  for (const [index, before] of old.signatures.entries()) {
    const { after, found } = matches[index];
    const isTaken = matches.some((other) => other.after === after && weightOf(other.found) < weightOf(found));
    const overload = old.signatures.length > 1 ? overloadText(before) : '';
    if (isTaken && found.some(({ breaks }) => breaks)) changes.push(breaking(overload, 'was removed'));
    else changes.push(...found.map((change) => ({ ...change, place: `${overload} ${change.place}`.trim() })));
    if (rivals(before, now.signatures, after) > rivals(before, old.signatures, before))
      changes.push(breaking(overload, 'a call by position may now fit more than one overload'));
  }
  const added = now.signatures.filter((signature) => !matches.some(({ after }) => after === signature));
  return [...changes, ...added.map((signature) => harmless(overloadText(signature), 'was added'))];
}

/** A call finds its overload by the params, so a break in those counts most. */
function weightOf(changes: MethodChange[]): number {
  return changes.reduce((sum, { breaks, place }) => sum + (breaks ? (place.startsWith('params') ? 1e6 : 1e3) : 1), 0);
}

function overloadText({ params }: PlainSignature): string {
  return `overload (${params.map(({ name }) => name).join(', ')})`;
}
