-- Equation 2 as one flat join, into which PostgreSQL can push a caller's own joins:
--
--   (membership ∪ identity) ⋈ (aggregation ∪ inclusive) ⋈ (membership ∪ identity) − exclusive
--
-- It can do that for a UNION ALL only if each branch is one table without WHERE. So the branches
-- give their conditions as the column `counts`.
--
-- The joins meet at *nodes*. An object is its own node, and so is a table's value, whose number is
-- small and negative. A cluster's node is below -2^32, and holds its summary too. `cluster` repeats
-- a part of that for the indexes, and for a value tells which summary it is in.

-- Membership ∪ identity. Listing the summaries lets a cluster be found in an index that starts with
-- them. One more join clause would do that too, but each divides the planner's estimate by 200.
CREATE OR REPLACE VIEW hyperfile.summary_ends AS
SELECT object, node, cluster, is_value FROM (
    SELECT object, (-summary::bigint << 32) - cluster AS node, cluster, false AS is_value,
        summary = ANY(ARRAY(SELECT id FROM hyperfile.summaries)) AS counts
    FROM hyperfile.summary_members
    UNION ALL
    SELECT id, id, -1, false, true FROM hyperfile.objects
    UNION ALL
    SELECT object, object, -summary, true, object < 0 AND NOT is_guest FROM hyperfile.summary_members
) ends WHERE counts;

-- Aggregation ∪ inclusive. A packed summary's inclusive links are the rows of its attribute.
CREATE OR REPLACE VIEW hyperfile.summary_arcs AS
SELECT kind, summary, attribute, source, source_cluster, target, target_cluster FROM (
    SELECT 'block' AS kind, summary, NULL::integer AS attribute,
        (-summary::bigint << 32) - source_cluster AS source, source_cluster,
        (-summary::bigint << 32) - target_cluster AS target, target_cluster,
        summary = ANY(ARRAY(SELECT id FROM hyperfile.summaries)) AS counts
    FROM hyperfile.summary_blocks
    UNION ALL
    SELECT 'inclusive', summary, NULL, source, CASE WHEN source < 0 THEN -summary ELSE -1 END,
        target, CASE WHEN target < 0 THEN -summary ELSE -1 END, true
    FROM hyperfile.summary_inclusive
    UNION ALL
    SELECT 'row', NULL, attribute, object, -1, target, -1, true FROM hyperfile.pointer_triples
) arcs WHERE counts;

-- The planner searches an index on a column by only the first chain of equalities that has it.
-- For the identity that must be the caller's, so `+ 0` keeps ours out. The OR, whose second half is
-- never true, says the same again in a form that reaches the index and hardly lowers the estimate.
CREATE OR REPLACE VIEW hyperfile.summary_pairs AS
SELECT arc.kind, arc.summary, arc.attribute, here.object AS source, there.object AS target,
    here.is_value OR there.is_value AS of_values
FROM hyperfile.summary_ends here
JOIN hyperfile.summary_arcs arc ON (arc.source, arc.source_cluster) = (here.node + 0, here.cluster)
    AND (here.node = arc.source OR here.node < -9000000000000000000)
JOIN hyperfile.summary_ends there ON (arc.target, arc.target_cluster) = (there.node + 0, there.cluster)
    AND (there.node = arc.target OR there.node < -9000000000000000000)
-- Only a block has exceptions. OFFSET 0 keeps a small join from hashing them all.
WHERE arc.source > -4294967296 OR NOT EXISTS (
        SELECT FROM hyperfile.summary_exclusive x
        WHERE (x.source, x.summary, x.target) = (here.object, arc.summary, there.object) OFFSET 0)
    -- Where clusters overlap, several blocks may cover a pair. Only the first one yields it.
    AND (arc.summary <> ALL(ARRAY(SELECT id FROM hyperfile.summaries WHERE overlap)) OR NOT EXISTS (
        SELECT FROM hyperfile.summary_members m WHERE (m.object, m.summary) = (here.object, arc.summary) AND EXISTS (
            SELECT FROM hyperfile.summary_members n WHERE (n.object, n.summary) = (there.object, arc.summary)
                AND (m.cluster, n.cluster) < (arc.source_cluster, arc.target_cluster) AND EXISTS (
                    SELECT FROM hyperfile.summary_blocks b
                    WHERE (b.summary, b.source_cluster, b.target_cluster) = (arc.summary, m.cluster, n.cluster)
                    OFFSET 0) OFFSET 0) OFFSET 0));

COMMENT ON VIEW hyperfile.summary_ends IS 'Internal: each object with its clusters, and with itself.';
COMMENT ON VIEW hyperfile.summary_arcs IS 'Internal: aggregation links, inclusive links and stored links, between nodes.';
COMMENT ON VIEW hyperfile.summary_pairs IS 'Internal: the links that summary_arcs stands for, in a form that joins well.';
