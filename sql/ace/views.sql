-- ACE summaries, as relations. A pair of objects is *covered* if an aggregation link joins their
-- clusters. Inclusive links are links that are not covered; exclusive links are covered pairs that
-- are not links. Packing deletes the rows of covered links from pointer_triples, so the rows that
-- stay there are the packed summary's inclusive links, and it keeps no other copy of them.

CREATE OR REPLACE FUNCTION hyperfile.has_summaries() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM hyperfile.summaries WHERE attribute IS NOT NULL);
END $$;

-- For the planner: the links that have no row, as of the last build or refresh.
CREATE OR REPLACE FUNCTION hyperfile.estimated_packed_links() RETURNS bigint
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN (SELECT coalesce(sum(covered_links), 0) FROM hyperfile.summaries WHERE packed);

CREATE OR REPLACE VIEW hyperfile.ace_summaries AS
SELECT s.name AS summary, a.key_string AS key, s.source_table, s.source_column, s.target_column,
    s.packed, s.two_sided, s.overlap, s.exclusive_weight,
    1 + (SELECT count(*) FROM hyperfile.summaries above WHERE above.base = s.id)::integer AS levels,
    s.built_at
FROM hyperfile.summaries s
LEFT JOIN hyperfile.attributes a ON a.id = s.attribute
WHERE s.name IS NOT NULL;

CREATE OR REPLACE VIEW hyperfile.ace_membership AS
SELECT s.name AS summary, m.object, m.cluster, m.is_guest
FROM hyperfile.summaries s JOIN hyperfile.summary_members m ON m.summary = s.id
WHERE s.name IS NOT NULL;

CREATE OR REPLACE VIEW hyperfile.ace_aggregation AS
SELECT s.name AS summary, b.source_cluster, b.target_cluster
FROM hyperfile.summaries s JOIN hyperfile.summary_blocks b ON b.summary = s.id
WHERE s.name IS NOT NULL;

CREATE OR REPLACE VIEW hyperfile.ace_inclusive AS
SELECT s.name AS summary, i.source, i.target
FROM hyperfile.summaries s JOIN hyperfile.summary_inclusive i ON i.summary = s.id
WHERE s.name IS NOT NULL AND NOT s.packed
UNION ALL
SELECT s.name, p.object, p.target
FROM hyperfile.summaries s JOIN hyperfile.pointer_triples p ON p.attribute = s.attribute
WHERE s.packed;

CREATE OR REPLACE VIEW hyperfile.ace_exclusive AS
SELECT s.name AS summary, x.source, x.target
FROM hyperfile.summaries s JOIN hyperfile.summary_exclusive x ON x.summary = s.id
WHERE s.name IS NOT NULL;

-- Equation 2, which pairs.sql spells out. No inclusive link is covered, so no link comes twice.
CREATE OR REPLACE VIEW hyperfile.ace_links AS
SELECT s.name AS summary, p.source, p.target
FROM hyperfile.summary_pairs p
JOIN hyperfile.summaries s
    ON CASE WHEN p.summary IS NULL THEN s.packed AND s.attribute = p.attribute ELSE s.id = p.summary END
-- The last test only spares reading the stored links.
WHERE s.name IS NOT NULL AND (p.kind <> 'row' OR EXISTS (SELECT FROM hyperfile.summaries WHERE packed));

CREATE OR REPLACE VIEW hyperfile.ace_clusters AS
SELECT s.name AS summary, c.level, c.cluster, c.label, (
        SELECT count(DISTINCT m.object) FROM hyperfile.summary_members m
        WHERE m.summary = s.id AND m.cluster = ANY(coalesce(c.leaves, ARRAY[c.cluster]))
    ) AS size, c.parent
FROM hyperfile.summaries s JOIN hyperfile.summary_clusters c ON c.summary = s.id;

-- For the evaluator. Each link of a packed attribute is in packed_inclusive, or else it is covered
-- and not in packed_exclusive.
CREATE OR REPLACE VIEW hyperfile.packed_membership AS
SELECT s.attribute, m.object, m.cluster
FROM hyperfile.summaries s JOIN hyperfile.summary_members m ON m.summary = s.id WHERE s.packed;

CREATE OR REPLACE VIEW hyperfile.packed_aggregation AS
SELECT s.attribute, b.source_cluster, b.target_cluster
FROM hyperfile.summaries s JOIN hyperfile.summary_blocks b ON b.summary = s.id WHERE s.packed;

CREATE OR REPLACE VIEW hyperfile.packed_inclusive AS
SELECT s.attribute, p.object, p.target
FROM hyperfile.summaries s JOIN hyperfile.pointer_triples p USING (attribute) WHERE s.packed;

CREATE OR REPLACE VIEW hyperfile.packed_exclusive AS
SELECT s.attribute, x.source AS object, x.target
FROM hyperfile.summaries s JOIN hyperfile.summary_exclusive x ON x.summary = s.id WHERE s.packed;

COMMENT ON VIEW hyperfile.ace_summaries IS 'Every ACE summary: of the links with a key, or of two columns of a table.';
COMMENT ON VIEW hyperfile.ace_membership IS 'The cluster of each object. Objects linked since the last refresh have none yet.';
COMMENT ON COLUMN hyperfile.ace_membership.object IS 'An id in objects; in a summary of a table, a negative number for a value.';
COMMENT ON COLUMN hyperfile.ace_membership.is_guest IS 'A membership besides the object''s home cluster, where clusters overlap.';
COMMENT ON VIEW hyperfile.ace_aggregation IS 'Every member of source_cluster links to every member of target_cluster, but for ace_exclusive.';
COMMENT ON VIEW hyperfile.ace_inclusive IS 'Links that no aggregation link stands for.';
COMMENT ON VIEW hyperfile.ace_exclusive IS 'Pairs that an aggregation link stands for, but that are not links.';
COMMENT ON VIEW hyperfile.ace_links IS 'The summarised links, each once: membership joined through aggregation, less exclusive, plus inclusive.';
COMMENT ON VIEW hyperfile.ace_clusters IS 'The clusters of each zoom level. Level 0 is the one in ace_membership.';
COMMENT ON COLUMN hyperfile.ace_clusters.label IS 'From the names that its members had at the last build or refresh.';
COMMENT ON COLUMN hyperfile.ace_clusters.parent IS 'The cluster that holds this one, a level up.';
COMMENT ON VIEW hyperfile.packed_membership IS 'Internal: ace_membership of packed summaries, by attribute.';
COMMENT ON VIEW hyperfile.packed_aggregation IS 'Internal: ace_aggregation of packed summaries, by attribute.';
COMMENT ON VIEW hyperfile.packed_inclusive IS 'Internal: ace_inclusive of packed summaries, by attribute.';
COMMENT ON VIEW hyperfile.packed_exclusive IS 'Internal: ace_exclusive of packed summaries, by attribute.';
COMMENT ON TABLE hyperfile.summaries IS 'Internal: ACE summaries, and their zoom levels, whose nodes are the clusters of the level below.';
COMMENT ON COLUMN hyperfile.summaries.rewriting IS 'Internal: rows are moving but no link is changing, so triggers stand aside. Never committed as true.';
COMMENT ON TABLE hyperfile.summary_members IS 'Internal: the rows of ace_membership.';
COMMENT ON TABLE hyperfile.summary_blocks IS 'Internal: the rows of ace_aggregation.';
COMMENT ON TABLE hyperfile.summary_inclusive IS 'Internal: the rows of ace_inclusive, unless the summary is packed.';
COMMENT ON TABLE hyperfile.summary_exclusive IS 'Internal: the rows of ace_exclusive.';
COMMENT ON TABLE hyperfile.summary_clusters IS 'Internal: labels, and for a cluster above level 0 the level-0 clusters in it.';
COMMENT ON FUNCTION hyperfile.estimated_packed_links IS 'Internal: about how many links have no row.';
COMMENT ON FUNCTION hyperfile.has_summaries IS 'Internal: whether any links have an ACE summary.';
COMMENT ON COLUMN hyperfile.ace_summaries.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_summaries.key IS 'The key of the summarised links, or NULL for a table.';
COMMENT ON COLUMN hyperfile.ace_summaries.source_table IS 'The summarised table, or NULL for links.';
COMMENT ON COLUMN hyperfile.ace_summaries.source_column IS 'The column of that table where links start.';
COMMENT ON COLUMN hyperfile.ace_summaries.target_column IS 'The column of that table where links end.';
COMMENT ON COLUMN hyperfile.ace_summaries.packed IS 'Whether the summary alone stores the links.';
COMMENT ON COLUMN hyperfile.ace_summaries.two_sided IS 'Whether sources and targets are clustered apart.';
COMMENT ON COLUMN hyperfile.ace_summaries.overlap IS 'Whether an object may be in several clusters.';
COMMENT ON COLUMN hyperfile.ace_summaries.exclusive_weight IS 'The cost of an exclusive link, where an inclusive one costs 1.';
COMMENT ON COLUMN hyperfile.ace_summaries.levels IS 'The number of zoom levels.';
COMMENT ON COLUMN hyperfile.ace_summaries.built_at IS 'When it was last built or refreshed.';
COMMENT ON COLUMN hyperfile.ace_membership.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_membership.cluster IS 'The number of the cluster.';
COMMENT ON COLUMN hyperfile.ace_aggregation.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_aggregation.source_cluster IS 'The cluster whose members the links leave.';
COMMENT ON COLUMN hyperfile.ace_aggregation.target_cluster IS 'The cluster whose members the links lead to.';
COMMENT ON COLUMN hyperfile.ace_inclusive.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_inclusive.source IS 'Where the link starts: the id of an object, or of a table''s value.';
COMMENT ON COLUMN hyperfile.ace_inclusive.target IS 'Where the link ends, likewise.';
COMMENT ON COLUMN hyperfile.ace_exclusive.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_exclusive.source IS 'Where the link starts: the id of an object, or of a table''s value.';
COMMENT ON COLUMN hyperfile.ace_exclusive.target IS 'Where the link ends, likewise.';
COMMENT ON COLUMN hyperfile.ace_links.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_links.source IS 'Where the link starts: the id of an object, or of a table''s value.';
COMMENT ON COLUMN hyperfile.ace_links.target IS 'Where the link ends, likewise.';
COMMENT ON COLUMN hyperfile.ace_clusters.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_clusters.level IS 'The zoom level, from 0 for the finest.';
COMMENT ON COLUMN hyperfile.ace_clusters.cluster IS 'The number of the cluster within its level.';
COMMENT ON COLUMN hyperfile.ace_clusters.size IS 'How many objects it holds.';
