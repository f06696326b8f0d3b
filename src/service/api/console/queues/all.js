// Every queue, in the order of the menu.

import { aberrant, collusion } from "./accounts.js";
import { groups, posts } from "./campaigns.js";
import { abandoned, reviews, verdicts } from "./reviews.js";
import { rumors } from "./rumors.js";

export const MAIN_QUEUES = [collusion, aberrant, groups, posts, rumors, abandoned];
export const OTHER_LISTS = [reviews, verdicts];
