-- Summaries share their tables, so one's bytes are its rows' share of each table with its indexes.
CREATE OR REPLACE FUNCTION hyperfile.ace_share(relation regclass, own bigint, total bigint)
RETURNS bigint LANGUAGE sql
RETURN coalesce(pg_total_relation_size(relation)::numeric * own / nullif(total, 0), 0)::bigint;

CREATE OR REPLACE VIEW hyperfile.summary_rows AS
SELECT s.id, s.name, m.memberships, m.guests, m.clusters, b.own AS aggregation_links,
    CASE WHEN s.packed THEN p.own ELSE i.own END AS inclusive_links, x.own AS exclusive_links,
    m.clusters + m.guests + b.own + CASE WHEN s.packed THEN p.own ELSE i.own END
        + s.exclusive_weight * x.own AS cost,
    hyperfile.ace_share('hyperfile.summary_members', m.memberships, m.total)
        + hyperfile.ace_share('hyperfile.summary_blocks', b.own, b.total)
        + hyperfile.ace_share('hyperfile.summary_inclusive', i.own, i.total)
        + hyperfile.ace_share('hyperfile.summary_exclusive', x.own, x.total)
        + hyperfile.ace_share('hyperfile.summary_clusters', c.own, c.total)
        + coalesce(pg_total_relation_size(to_regclass('hyperfile.summary_values_' || s.id)), 0)
        AS own_bytes,
    hyperfile.ace_share('hyperfile.pointer_triples', p.own, p.total) AS row_bytes
FROM hyperfile.summaries s,
LATERAL (
    SELECT count(*) AS memberships, count(*) FILTER (WHERE is_guest) AS guests,
        count(DISTINCT cluster) AS clusters, (SELECT count(*) FROM hyperfile.summary_members) AS total
    FROM hyperfile.summary_members WHERE summary = s.id) m,
LATERAL (SELECT count(*) FILTER (WHERE summary = s.id) AS own, count(*) AS total FROM hyperfile.summary_blocks) b,
LATERAL (SELECT count(*) FILTER (WHERE summary = s.id) AS own, count(*) AS total FROM hyperfile.summary_inclusive) i,
LATERAL (SELECT count(*) FILTER (WHERE summary = s.id) AS own, count(*) AS total FROM hyperfile.summary_exclusive) x,
LATERAL (SELECT count(*) FILTER (WHERE summary = s.id) AS own, count(*) AS total FROM hyperfile.summary_clusters) c,
LATERAL (
    SELECT count(*) FILTER (WHERE attribute = s.attribute) AS own, count(*) AS total
    FROM hyperfile.pointer_triples WHERE s.attribute IS NOT NULL) p;

-- The rows of the paper's Table 1, then bytes, then equations 9 to 13 of its section 4.3.1.
CREATE OR REPLACE VIEW hyperfile.ace_statistics AS
SELECT s.name AS summary, n.nodes, l.links, r.clusters, r.memberships, r.aggregation_links,
    r.inclusive_links, r.exclusive_links,
    f.link_fraction,
    (r.inclusive_links + r.exclusive_links) / nullif(n.nodes::float8 ^ 2, 0) AS exception_fraction,
    1 - e.blocks / nullif(r.clusters::float8 ^ 2, 0) AS clean_block_fraction,
    f.size, 1 - f.size / nullif(l.links, 0)::float8 AS reduction,
    r.cost, s.built_cost, r.cost - s.built_cost AS drift,
    (r.own_bytes + above.bytes + CASE WHEN s.packed THEN r.row_bytes ELSE 0 END)::bigint AS summary_bytes,
    CASE WHEN s.packed THEN 0 WHEN s.attribute IS NOT NULL THEN r.row_bytes END AS plain_bytes,
    n.nodes * sqrt(model.alpha_squared) AS predicted_clusters,
    predicted.size AS predicted_size, 1 - predicted.size / nullif(l.links, 0) AS predicted_reduction
FROM hyperfile.summaries s,
LATERAL (SELECT * FROM hyperfile.summary_rows WHERE id = s.id OFFSET 0) r,
LATERAL (
    SELECT coalesce(sum(own.own_bytes), 0) AS bytes
    FROM hyperfile.summaries level,
        LATERAL (SELECT own_bytes FROM hyperfile.summary_rows WHERE id = level.id OFFSET 0) own
    WHERE level.base = s.id) above,
LATERAL (SELECT count(*) + r.inclusive_links AS links FROM hyperfile.summary_covered WHERE summary = s.id) l,
LATERAL (
    SELECT count(*) AS nodes FROM (
        SELECT object FROM hyperfile.summary_members WHERE summary = s.id
        UNION
        SELECT unnest(ARRAY[source, target]) FROM hyperfile.ace_inclusive WHERE summary = s.name
    ) node) n,
LATERAL (
    SELECT count(*) AS blocks FROM (
        SELECT DISTINCT here.cluster, there.cluster
        FROM (
            SELECT source, target FROM hyperfile.ace_inclusive WHERE summary = s.name
            UNION ALL
            SELECT source, target FROM hyperfile.summary_exclusive WHERE summary = s.id) pair
        JOIN hyperfile.summary_members here ON (here.object, here.summary) = (pair.source, s.id)
        JOIN hyperfile.summary_members there ON (there.object, there.summary) = (pair.target, s.id)
        WHERE NOT here.is_guest AND NOT there.is_guest) block) e,
LATERAL (
    SELECT l.links / nullif(n.nodes::float8 ^ 2, 0) AS link_fraction,
        r.memberships + r.aggregation_links + r.inclusive_links + r.exclusive_links AS size) f,
-- The model has a solution only if some links exist, but under half of all that could.
LATERAL (
    SELECT CASE WHEN f.link_fraction > 0 AND f.link_fraction < 0.5
        THEN 1 / (1 + 1 / sqrt(1 - 2 * f.link_fraction)) END AS alpha_squared) model,
LATERAL (SELECT f.link_fraction * (1 - model.alpha_squared) AS fraction) exceptions,
LATERAL (
    SELECT n.nodes + n.nodes::float8 ^ 2 * (exceptions.fraction + model.alpha_squared
        * (f.link_fraction - exceptions.fraction) / (1 - 2 * exceptions.fraction)) AS size) predicted
WHERE s.name IS NOT NULL;

COMMENT ON FUNCTION hyperfile.ace_share IS 'Internal: the bytes on disk of some of a table''s rows.';
COMMENT ON VIEW hyperfile.summary_rows IS 'Internal: how many rows and bytes each summary or zoom level has.';
COMMENT ON VIEW hyperfile.ace_statistics IS 'Each ACE summary as it is now, counted on every read.';
COMMENT ON COLUMN hyperfile.ace_statistics.link_fraction IS 'Links, as a share of all pairs of nodes.';
COMMENT ON COLUMN hyperfile.ace_statistics.exception_fraction IS 'Inclusive and exclusive links, as a share of all pairs of nodes.';
COMMENT ON COLUMN hyperfile.ace_statistics.clean_block_fraction IS 'The share of pairs of clusters that have no exception.';
COMMENT ON COLUMN hyperfile.ace_statistics.size IS 'The rows of all four relations.';
COMMENT ON COLUMN hyperfile.ace_statistics.reduction IS '1 - size / links.';
COMMENT ON COLUMN hyperfile.ace_statistics.cost IS 'What the search minimises: clusters, guests, aggregation, inclusive and weighted exclusive links.';
COMMENT ON COLUMN hyperfile.ace_statistics.drift IS 'What writes have added to the cost since the last build or refresh.';
COMMENT ON COLUMN hyperfile.ace_statistics.summary_bytes IS 'The summary on disk, with indexes, labels and zoom levels.';
COMMENT ON COLUMN hyperfile.ace_statistics.plain_bytes IS 'The same links on disk as plain rows: 0 when packed, NULL for a summary of a table.';
COMMENT ON COLUMN hyperfile.ace_statistics.predicted_size IS 'The analytic model''s optimum, if these links were spread uniformly.';
COMMENT ON COLUMN hyperfile.ace_statistics.summary IS 'The name of the summary.';
COMMENT ON COLUMN hyperfile.ace_statistics.nodes IS 'The objects that it covers.';
COMMENT ON COLUMN hyperfile.ace_statistics.links IS 'The links that it stands for.';
COMMENT ON COLUMN hyperfile.ace_statistics.clusters IS 'The clusters of level 0.';
COMMENT ON COLUMN hyperfile.ace_statistics.memberships IS 'Its rows in ace_membership.';
COMMENT ON COLUMN hyperfile.ace_statistics.aggregation_links IS 'Its rows in ace_aggregation.';
COMMENT ON COLUMN hyperfile.ace_statistics.inclusive_links IS 'Its rows in ace_inclusive.';
COMMENT ON COLUMN hyperfile.ace_statistics.exclusive_links IS 'Its rows in ace_exclusive.';
COMMENT ON COLUMN hyperfile.ace_statistics.built_cost IS 'Its cost when it was last built or refreshed.';
COMMENT ON COLUMN hyperfile.ace_statistics.predicted_clusters IS 'The number of clusters that the paper''s model expects.';
COMMENT ON COLUMN hyperfile.ace_statistics.predicted_reduction IS 'The reduction that the paper''s model expects.';
