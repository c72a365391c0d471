// The library is no module, and leaves itself in a global variable.

import "../../vendor/d3/d3.min.js";

export const { d3 } = globalThis;
