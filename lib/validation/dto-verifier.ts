import type { CheckRun } from './check-run.js';
import type { DtoPlan, DtoPlans } from './dto-plan.js';
import type { DtoInstance, MemberRules } from './dto-rules.js';
import type { Fault } from './param-path.js';
import { reportUnknownSubtype } from './subtypes.js';

/** Holds instances against their class-validator rules. */
export class DtoVerifier {
  /** Members without a rule are removed, and are no fault. */
  readonly dropsUnknown: boolean;

  constructor(private readonly plans: DtoPlans) {
    this.dropsUnknown = Boolean(plans.options.whitelist && !plans.options.forbidNonWhitelisted);
  }

  /** `nestedFaults` has the members whose content was checked as it was made, with what was found there. */
  verify({ rules }: DtoPlan, instance: DtoInstance, run: CheckRun, nestedFaults?: Map<string, Fault[]>): void {
    const { options } = this.plans;
    const isWhole = !run.isFull;
    if (isWhole && rules.size === 0 && options.forbidUnknownValues !== false) {
      return run.report('an unknown value was passed to the validate function');
    }
    if (isWhole && options.whitelist) this.whitelist(rules, instance, run);
    const unconverted = run.unconvertedMembers(instance);
    for (const member of rules.values()) {
      const found = nestedFaults?.get(member.name);
      if (found === undefined && run.isFull) continue;
      const count = run.count;
      run.enter(member.name);
      let looksInside =
        !unconverted?.has(member.name) && (isWhole ? member.check(instance, run) : member.checkLength(instance, run));
      // A rule such as `@IsArray` may have said already that the value has the wrong form.
      if (looksInside && member.form && run.count === count)
        looksInside = member.form.check(instance[member.name], run);
      if (found === undefined && looksInside && member.nested) this.verifyNested(instance[member.name], member, run);
      else if (found !== undefined && found.length > 0) run.returnFaults(found, looksInside);
      run.leave();
    }
  }

  verifyNested(value: unknown, member: MemberRules, run: CheckRun): void {
    if (value === undefined || member.skips(value)) return;
    if (typeof value !== 'object' || value === null) return run.report(member.notNested(value));
    const entries =
      value instanceof Map
        ? value.entries()
        : Array.isArray(value) || value instanceof Set
          ? [...value].entries()
          : undefined;
    if (entries === undefined) {
      if (!reportUnknownSubtype(value, run)) this.verify(this.plans.ofInstance(value), value as DtoInstance, run);
      return;
    }
    for (const [key, item] of entries) {
      if (run.isFull) return;
      run.enter(String(key));
      this.verifyNested(item, member, run);
      run.leave();
    }
  }

  private whitelist(rules: DtoPlan['rules'], instance: DtoInstance, run: CheckRun): void {
    for (const key of Object.keys(instance)) {
      if (rules.has(key)) continue;
      if (this.dropsUnknown) {
        delete instance[key];
      } else if (!run.isFull) {
        run.enter(key);
        run.report(`property ${key} should not exist`);
        run.leave();
      }
    }
  }
}
