import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import { readStockPipe, type StockPipe, usesOurLibraries } from '../../nest/stock-pipe.js';
import type { Class } from '../../protocol/types.js';
import { DECLINED, PipeShortcut } from '../../validation/pipe-shortcut/pipe-shortcut.js';
import type { ParamFaults } from './param-faults.js';

/** The types that `ValidationPipe` passes over. */
export const KNOWN_TO_PIPES = new Set<unknown>([String, Number, Boolean, Array, Object, Date, Buffer]);

const shortcuts = new WeakMap<PipeTransform, { stock: StockPipe; shortcut: PipeShortcut } | undefined>();
/** All pipes share their libraries, so one pipe of each app is asked. */
const librariesByApp = new WeakMap<object, Promise<boolean>>();

/** Finds out at the start whether a pipe's valid values can be accepted without running it. */
export async function prepareShortcut(pipe: PipeTransform, app: object): Promise<void> {
  if (shortcuts.has(pipe)) return;
  shortcuts.set(pipe, undefined);
  const stock = readStockPipe(pipe);
  const shortcut = stock && PipeShortcut.for(stock);
  if (!shortcut) return;
  if (!librariesByApp.has(app)) librariesByApp.set(app, usesOurLibraries(pipe));
  if (await librariesByApp.get(app)) shortcuts.set(pipe, { stock, shortcut });
}

/** Gives what the pipe would give, or `DECLINED` if the pipe has to run. */
export function acceptFor(
  pipe: PipeTransform,
  value: unknown,
  { type, metatype }: ArgumentMetadata,
  faults: ParamFaults,
): unknown {
  const known = shortcuts.get(pipe);
  if (!known?.stock.isUnchanged()) return DECLINED;
  // The pipe converts the text of a `@Param` or a `@Query`, and leaves any other value of these types alone.
  if (KNOWN_TO_PIPES.has(metatype)) return type === 'body' ? value : DECLINED;
  if (type === 'custom' || (faults.isLarge && known.shortcut.isCopying)) return DECLINED;
  return known.shortcut.accept(metatype as Class, value, faults);
}
