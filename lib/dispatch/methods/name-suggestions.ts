import type { Log } from '../log.js';
import type { MethodTable } from './method-table.js';
import { nearestName } from './nearest-name.js';

const PERIOD = 60_000;
const MAX_SEARCHES = 50;
const MAX_LINES = 10;
const MAX_NAME = 100;

/**
 * Logs which method a caller of an unknown one may have meant. Callers choose these names, so each period has a fixed
 * number of searches and of lines, and looks at each name once.
 */
export class NameSuggestions {
  private readonly searched = new Set<string>();
  private lines = 0;
  private periodEnd = 0;

  constructor(
    private readonly methods: MethodTable,
    private readonly log: Log,
  ) {}

  suggestFor(name: string): void {
    if (name.length > MAX_NAME) return;
    const now = performance.now();
    if (now >= this.periodEnd) {
      this.periodEnd = now + PERIOD;
      this.searched.clear();
      this.lines = 0;
    }
    if (this.lines >= MAX_LINES || this.searched.size >= MAX_SEARCHES || this.searched.has(name)) return;
    this.searched.add(name);
    const advice = this.adviceFor(name);
    if (advice === undefined) return;
    this.lines++;
    this.log.warn(`Method not found: ${JSON.stringify(name)}. ${advice}`);
  }

  private adviceFor(name: string): string | undefined {
    // Only a GET misses a method that exists.
    if (this.methods.named(name).length > 0) return 'A GET reaches only methods under @RpcMethod({ safe: true }).';
    // The app has hidden it on purpose.
    if (this.methods.excludes(name)) return undefined;
    const nearest = nearestName(
      name,
      this.methods.list().map((method) => method.name),
    );
    return nearest === undefined ? undefined : `Did you mean ${JSON.stringify(nearest)}?`;
  }
}
