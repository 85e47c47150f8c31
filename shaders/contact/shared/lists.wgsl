// Lists that any invocation may add to, and the chains through which a node finds its entries.

// The first of so many new places, or NONE if the list is full. The host then grows it, and redoes the step.
fn allocate(list: u32, count: u32) -> u32 {
    let first = atomicAdd(&counts.used[list], count);
    if first + count > setup.capacities[list] {
        atomicStore(&status.overflow, STAGE);
        return NONE;
    }
    return first;
}

fn link(node: u32, chain: u32, item: vec4<u32>) {
    let place = allocate(LINKS, 1u);
    if place != NONE {
        links[place] = Link(array(item.x, item.y, item.z, item.w), atomicExchange(&heads[node][chain], place + 1));
    }
}

fn add_finding(node: u32, chain: u32, key: vec2<u32>, finding: Finding) {
    let place = allocate(FINDINGS, 1u);
    if place != NONE {
        findings[place] = finding;
        link(node, chain, vec4(key, place, finding.corner));
    }
}

fn precedes(first: vec4<u32>, second: vec4<u32>) -> bool {
    return first.x < second.x || (first.x == second.x && (first.y < second.y || (first.y == second.y && first.w < second.w)));
}

// Copies a chain's items to `sorted`, orders them by Shell's method, and returns their range.
fn sort_chain(head: u32) -> vec2<u32> {
    var count = 0u;
    for (var next = head; next != 0; next = links[next - 1].next) {
        count++;
    }
    var first = NONE;
    if count > 0 {
        first = allocate(SORTED, count);
    }
    if first == NONE {
        return vec2(0u);
    }
    // The chain runs backward, and much of it was made in order.
    var place = first + count;
    for (var next = head; next != 0; next = links[next - 1].next) {
        place--;
        sorted[place] = four(links[next - 1].item);
    }
    var stride = 1u;
    while 9 * stride < count {
        stride = 3 * stride + 1;
    }
    for (; stride > 0; stride /= 3u) {
        for (var unsorted = first + stride; unsorted < first + count; unsorted++) {
            let item = sorted[unsorted];
            var hole = unsorted;
            while hole >= first + stride && precedes(item, sorted[hole - stride]) {
                sorted[hole] = sorted[hole - stride];
                hole -= stride;
            }
            sorted[hole] = item;
        }
    }
    return vec2(first, first + count);
}

// The same, for a chain that is then empty.
fn take_chain(node: u32, chain: u32) -> vec2<u32> {
    return sort_chain(atomicExchange(&heads[node][chain], 0u));
}

// In the chain OF_POINTS, this bit of a key puts the deepest points after the corners of cracks.
const DEEPEST_POINTS = 0x80000000u;
