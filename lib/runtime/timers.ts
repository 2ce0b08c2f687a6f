/** The longest delay that a timer can hold. A longer one would fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;
