//! From metres east and north of an origin to latitude and longitude.

use undertone_link::Fix;

/// WGS 84's radius at the equator, and its squared eccentricity.
const RADIUS_M: f64 = 6_378_137.0;
const ECCENTRICITY_2: f64 = 6.694_379_990_14e-3;

/// A fix's latitude and longitude. East and north are taken as a plane that touches the ellipsoid at
/// the origin, and carried to second order, which errs by centimetres at 10 km.
pub(crate) fn geodetic_deg(fix: &Fix, [latitude_deg, longitude_deg]: [f64; 2]) -> [f64; 2] {
    let radii_m = |latitude: f64| {
        let w = 1.0 - ECCENTRICITY_2 * latitude.sin().powi(2);
        (
            RADIUS_M * (1.0 - ECCENTRICITY_2) / w.powf(1.5),
            RADIUS_M / w.sqrt(),
        )
    };
    let origin = latitude_deg.to_radians();
    let (meridian_m, normal_m) = radii_m(origin + fix.north_m / RADIUS_M / 2.0);
    let latitude =
        origin + (fix.north_m - fix.east_m.powi(2) * origin.tan() / (2.0 * normal_m)) / meridian_m;
    let east_deg = (fix.east_m / (radii_m(latitude).1 * latitude.cos())).to_degrees();
    [
        latitude.to_degrees(),
        (longitude_deg + east_deg + 180.0).rem_euclid(360.0) - 180.0,
    ]
}
