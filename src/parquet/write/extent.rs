//! Geospatial statistics: the kinds of shape in a chunk, and a box around them all.

use std::collections::BTreeSet;

use super::thrift::Fields;

// The types of well-known binary. A thousand more has Z, two thousand M, and three thousand both.
const POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const POLYGON: u32 = 3;
const MULTI_POINT: u32 = 4;
const GEOMETRY_COLLECTION: u32 = 7;

const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;
const M: usize = 3;

/// On an ellipsoid, an edge bulges as one does on a sphere that is at most 0.34% longer.
const ELLIPSOID_MARGIN: f64 = 1.01;

pub(super) struct Extent {
    /// Whether edges are the shortest ways on a globe, between longitudes and latitudes.
    is_geography: bool,
    /// The least and greatest X, Y, Z and M.
    ranges: [[f64; 2]; 4],
    types: BTreeSet<i32>,
    /// A value that is not well-known binary leaves the chunk without statistics.
    has_stranger: bool,
}

struct Wkb<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl Wkb<'_> {
    fn little_endian<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = self.rest.split_off(..N)?.try_into().ok()?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn count(&mut self) -> Option<u32> {
        self.little_endian().map(u32::from_le_bytes)
    }
}

impl Extent {
    pub(super) fn new(is_geography: bool) -> Self {
        let ranges = [[f64::INFINITY, f64::NEG_INFINITY]; 4];
        Self { is_geography, ranges, types: BTreeSet::new(), has_stranger: false }
    }

    pub(super) fn include(&mut self, shape: &[u8]) {
        self.has_stranger =
            self.has_stranger || self.walk(Wkb { rest: shape, is_big_endian: false }).is_none();
    }

    /// The members of a collection simply follow it, so a count of those to come takes the place of recursion.
    fn walk(&mut self, mut wkb: Wkb<'_>) -> Option<()> {
        let mut own_type = None;
        let mut to_come = 1u64;
        while to_come > 0 {
            to_come -= 1;
            let [byte_order @ (0 | 1)] = wkb.little_endian::<1>()? else { return None };
            wkb.is_big_endian = byte_order == 0;
            let code = wkb.count()?;
            own_type.get_or_insert(code);
            let axes: &[usize] = match code / 1000 {
                0 => &[X, Y],
                1 => &[X, Y, Z],
                2 => &[X, Y, M],
                3 => &[X, Y, Z, M],
                _ => return None,
            };
            match code % 1000 {
                POINT => _ = self.point(&mut wkb, axes)?,
                LINE_STRING => _ = self.line(&mut wkb, axes)?,
                POLYGON => {
                    for ring in 0..wkb.count()? {
                        // A shell that is clockwise or crosses the antimeridian may hold a pole, or most of the globe.
                        if !self.line(&mut wkb, axes)? && ring == 0 {
                            self.widen(X, [-180.0, 180.0]);
                            self.widen(Y, [-90.0, 90.0]);
                        }
                    }
                }
                MULTI_POINT..=GEOMETRY_COLLECTION => to_come += u64::from(wkb.count()?),
                _ => return None,
            }
        }
        self.types.insert(own_type? as i32);
        wkb.rest.is_empty().then_some(())
    }

    fn point(&mut self, wkb: &mut Wkb<'_>, axes: &[usize]) -> Option<[f64; 2]> {
        let mut point = [0.0; 4];
        for &axis in axes {
            point[axis] = f64::from_le_bytes(wkb.little_endian()?);
            self.widen(axis, [point[axis]; 2]);
        }
        Some([point[X], point[Y]])
    }

    /// Returns whether, as a ring, it has its inside within its own box.
    fn line(&mut self, wkb: &mut Wkb<'_>, axes: &[usize]) -> Option<bool> {
        let mut last = None;
        let mut clockwise_area = 0.0;
        let mut crosses_antimeridian = false;
        for _ in 0..wkb.count()? {
            let [x, y] = self.point(wkb, axes)?;
            let Some([last_x, last_y]) = last.replace([x, y]).filter(|_| self.is_geography) else { continue };
            clockwise_area += (x - last_x) * (y + last_y);
            let mut span = (x - last_x).abs();
            if span >= 180.0 {
                crosses_antimeridian = true;
                span = 360.0 - span;
                self.widen(X, [-180.0, 180.0]);
            }
            // An edge bulges towards the pole, but no further than one with both ends at its higher latitude.
            let half_span = (span * ELLIPSOID_MARGIN).min(180.0).to_radians() / 2.0;
            let apex = |latitude: f64| (latitude.to_radians().tan() / half_span.cos()).atan().to_degrees();
            self.widen(Y, [apex(y.min(last_y)), apex(y.max(last_y))]);
        }
        Some(!crosses_antimeridian && clockwise_area <= 0.0)
    }

    /// NaN widens nothing.
    fn widen(&mut self, axis: usize, [least, greatest]: [f64; 2]) {
        let [min, max] = &mut self.ranges[axis];
        *min = min.min(least);
        *max = max.max(greatest);
    }

    /// Writes a `GeospatialStatistics` as field `id`.
    pub(super) fn describe(&self, fields: &mut Fields<'_>, id: u8) {
        if self.has_stranger || self.types.is_empty() {
            return;
        }
        let is_known = |axis: usize| self.ranges[axis][0] <= self.ranges[axis][1];
        fields.structure(id, |statistics| {
            if is_known(X) && is_known(Y) {
                statistics.structure(1, |bbox| {
                    for axis in [X, Y, Z, M].into_iter().filter(|&axis| is_known(axis)) {
                        bbox.put(2 * axis as u8 + 1, self.ranges[axis][0]);
                        bbox.put(2 * axis as u8 + 2, self.ranges[axis][1]);
                    }
                });
            }
            statistics.list(2, self.types.iter().copied());
        });
    }
}
