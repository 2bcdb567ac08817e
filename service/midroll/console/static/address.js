// What is on show is in the address, so that it can be bookmarked and Back works.

/** Parameters that are empty are left out. */
export const linkTo = (parameters) =>
  `#${new URLSearchParams(Object.entries(parameters).filter(([, value]) => value))}`;

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
